// Running means. The generated step adds to partial sums in the slots, and model::totals says what
// they amount to; _statistics/means/summation.py chooses them.

namespace chaos {

struct Means : Hooks {
  Total total[kSums];
  Real seams[kSums];                  // what the partial sums lack; see reindex.py
  Real logs[kProducts + !kProducts];  // what each product has spilled
  u64 flushed;                        // the step

  template <class Io> INLINE void exchange(Io& io, Core&) {
    EACH_SUM for (int s = 0; s < kSums; ++s) total[s].exchange(io);
  }

  INLINE void begin(const Launch& launch, Core& core) { restart(launch, core, launch.begin); }

  INLINE void clear(const Launch& launch, Core& core) {
    EACH_SUM for (int s = 0; s < kSums; ++s) total[s].clear();
    restart(launch, core, launch.burn_in);
  }

  INLINE void take(const Launch&, Core&, u64, Real* now, const Real* factor) {
    UNROLL for (int p = 0; p < kProducts; ++p) {
      multiply(now[p], factor[p], [&](const Real& product, const Real& last) {
        logs[p] = logs[p] + (log(product) + log(last));
      });
    }
  }

  INLINE void open_leg(const Launch& launch, Real* now) {
    mend(launch, now, seams);
    if constexpr (kHasBoundary && kSharedLeg > 0) {
      // Or GCC carries what the boundary shares with a step through the loop, and spills.
      UNROLL for (int i = kOwnSlots; i < kSlots - kParameters; ++i) now[i] = opaque(now[i]);
    }
  }
  INLINE void close_leg(const Launch& launch, Real* now) { mend(launch, now, seams); }

  INLINE void flush(const Launch& launch, Core& core, u64 step) {
    if (kSumsLastAPeriod && step % kPeriod != 0) return;
    Real part[kSums];
    unflushed(launch, core, step, part);
    EACH_SUM for (int s = 0; s < kSums; ++s) total[s].add(part[s]);
    restart(launch, core, step);
  }

  // Nothing is changed, so checkpoints change no result.
  INLINE void read(const Launch& launch, Core& core, u64 checkpoint, Wide* reading) {
    Real part[kSums];
    unflushed(launch, core, launch.checkpoints[checkpoint], part);
    EACH_SUM for (int s = 0; s < kSums; ++s) {
      reading[s] = centred_mean(launch, core, checkpoint, s, total[s], part[s]);
    }
  }

  INLINE void restart(const Launch& launch, Core& core, u64 step) {
    model::reset(launch.constants, core.slot, nullptr, nullptr);
    EACH_SUM for (int s = 0; kHasBoundary && s < kSums; ++s) seams[s] = Real(0);
    UNROLL for (int p = 0; p < kProducts; ++p) logs[p] = Real(0);
    flushed = step;
  }

  INLINE void unflushed(const Launch& launch, Core& core, u64 step, Real* part) {
    Real inputs[1 + kSums + kProducts];
    inputs[0] = Real(Scalar(int(step - flushed)));
    EACH_SUM for (int s = 0; kHasBoundary && s < kSums; ++s) inputs[1 + s] = seams[s];
    if (core.leg_is_open) mend(launch, core.slot, inputs + 1);
    UNROLL for (int p = 0; p < kProducts; ++p) inputs[1 + kSums + p] = logs[p];
    model::totals(launch.constants, core.slot, inputs, part);
  }

  // Each becomes the boundary less itself. So a leg adds its last boundary and takes off its first.
  INLINE void mend(const Launch& launch, Real* now, Real* own) {
    if (kHasBoundary) model::mend(launch.constants, now, own, own);
  }
};

}  // namespace chaos
