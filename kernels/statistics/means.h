// Running means. The generated step adds to partial sums in the slots, and model::totals says what
// they amount to. _optimize/summation.py writes both.

namespace chaos {

struct Means : Hooks {
  Total total[kSums];
  Real boundary[kSums];                  // the boundary terms; see _optimize/reindex.py
  Real logs[kProducts + !kProducts];  // the logarithms that each guarded product has spilled
  u64 flushed;                        // the step of the last flush

  template <class Io> INLINE void exchange(Io& io, Common&) {
    EACH_SUM for (int s = 0; s < kSums; ++s) total[s].exchange(io);
  }

  INLINE void begin(const Launch& launch, Common& common) { restart(launch, common, launch.begin); }

  INLINE void clear(const Launch& launch, Common& common) {
    EACH_SUM for (int s = 0; s < kSums; ++s) total[s].clear();
    restart(launch, common, launch.burn_in);
  }

  INLINE void after_step(const Launch&, Common&, u64, Real* now, const Real* factor) {
    UNROLL for (int p = 0; p < kProducts; ++p) {
      multiply(now[p], factor[p], [&](const Real& product, const Real& last) {
        logs[p] = logs[p] + (log(product) + log(last));
      });
    }
  }

  INLINE void begin_segment(const Launch& launch, Real* now) {
    flip_boundary(launch, now, boundary);
  }

  INLINE void end_segment(const Launch& launch, Real* now) { flip_boundary(launch, now, boundary); }

  INLINE void flush(const Launch& launch, Common& common, u64 step) {
    if (kSumsLastAPeriod && step % kPeriod != 0) return;
    Real part[kSums];
    unflushed(launch, common, step, part);
    EACH_SUM for (int s = 0; s < kSums; ++s) total[s].add(part[s]);
    restart(launch, common, step);
  }

  // Nothing is changed, so checkpoints change no result.
  INLINE void read(const Launch& launch, Common& common, u64 checkpoint, Wide* reading) {
    Real part[kSums];
    unflushed(launch, common, launch.checkpoints[checkpoint], part);
    EACH_SUM for (int s = 0; s < kSums; ++s) {
      reading[s] = centred_mean(launch, common, checkpoint, s, total[s], part[s]);
    }
  }

  INLINE void restart(const Launch& launch, Common& common, u64 step) {
    model::reset(launch.constants, common.slot, nullptr, nullptr);
    EACH_SUM for (int s = 0; kHasBoundary && s < kSums; ++s) boundary[s] = Real(0);
    UNROLL for (int p = 0; p < kProducts; ++p) logs[p] = Real(0);
    flushed = step;
  }

  INLINE void unflushed(const Launch& launch, Common& common, u64 step, Real* part) {
    Real inputs[1 + kSums + kProducts];
    inputs[0] = Real(Scalar(int(step - flushed)));
    EACH_SUM for (int s = 0; kHasBoundary && s < kSums; ++s) inputs[1 + s] = boundary[s];
    if (common.in_segment) flip_boundary(launch, common.slot, inputs + 1);
    UNROLL for (int p = 0; p < kProducts; ++p) inputs[1 + kSums + p] = logs[p];
    model::totals(launch.constants, common.slot, inputs, part);
  }

  // Sets c = g(x) - c. Called at both ends of a segment, this adds g(end) - g(start) to c.
  INLINE void flip_boundary(const Launch& launch, Real* now, Real* own) {
    if (kHasBoundary) model::flip_boundary(launch.constants, now, own, own);
  }
};

}  // namespace chaos
