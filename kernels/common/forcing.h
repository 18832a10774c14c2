// Fills the slots that depend on time and chance, before each step and each substep of a flow. They
// are functions of the step's number, so they are no part of the state.

namespace chaos {

class Forcing {
 public:
  LATE_INLINE void begin(const Launch& launch, const Common& common) {
    UNROLL for (int c = 0; c < kClockConstants; ++c) {
      if (kIsSweptConstant[c]) swept[c] = common.parameter(launch, kFirstConstant + c);
    }
    EACH_DRAW for (int d = 0; d < kDraws; ++d) cache[d].forget();
  }

  LATE_INLINE void before_step(const Launch& launch, const Common& common, u64 step, Real* now) {
    fill_draws<0, kStepDraws>(launch, common, step, now);
    Wide given[1 + kClockConstants];
    read_clock(launch, double(step), given);
    model::clock(launch.constants, now, given, nullptr);
  }

  LATE_INLINE void before_substep(const Launch& launch, const Common& common, u64 step, u32 substep,
                                  Real* now) {
    fill_draws<kStepDraws, kDraws>(launch, common, step * launch.substeps + substep, now);
    Wide given[1 + kClockConstants];
    read_clock(launch, double(step) + substep * (1.0 / launch.substeps), given);
    model::substep_clock(launch.constants, now, given, nullptr);
  }

 private:
  static constexpr int kFirstConstant = kFirstParameter - kClockConstants;

  template <int kFrom, int kTo>
  LATE_INLINE void fill_draws(const Launch& launch, const Common& common, u64 index, Real* now) {
    EACH_DRAW for (int d = kFrom; d < kTo; ++d) {
      const Draw& spec = kDrawTable[d];
      const Stream stream{launch.streams[kDimension].key, u64(spec.number) << 52};
      const Bits trajectory = spec.is_common ? Bits(0) : common.number;
      now[spec.slot] = cache[d].get(stream, trajectory, index, spec.is_normal);
    }
  }

  // The clock's inputs. Where all trajectories share them, the compiler computes each term once.
  LATE_INLINE void read_clock(const Launch& launch, double n_steps, Wide* given) const {
    given[0] = Wide(n_steps);
    UNROLL for (int c = 0; c < kClockConstants; ++c) {
      const double shared = launch.parameters[(kFirstConstant + c) * launch.grid_size];
      given[1 + c] = kIsSweptConstant[c] ? swept[c] : Wide(shared);
    }
  }

  Wide swept[kClockConstants + !kClockConstants];
  DrawCache cache[kDraws + !kDraws];
};

}  // namespace chaos
