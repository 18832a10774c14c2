// A histogram over all steps. Slot 0 turns to NaN when a value is not finite.

namespace chaos {

struct BinnedPoints : Hooks {
  Bins bins;

  INLINE void begin(const Launch& launch, Core& core) {
    bins.open(launch, core), clear(launch, core);
  }

  INLINE void clear(const Launch&, Core& core) { core.slot[0] = Real(0); }

  INLINE void take(const Launch& launch, Core& core, u64 step, Real*, const Real* bin) {
    if (step >= launch.burn_in) bins.count(core, bin);
  }

  INLINE void read(const Launch&, Core& core, u64, Wide* reading) {
    reading[0] = widen(core.slot[0]);
  }
};

}  // namespace chaos
