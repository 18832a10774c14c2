// A histogram over all steps. Slot 0 turns to NaN when a value is not finite.

namespace chaos {

struct BinnedPoints : Hooks {
  Bins bins;
  bool is_counting;  // past the burn-in

  INLINE void begin(const Launch& launch, Core& core) {
    bins.open(launch, core), core.slot[0] = Real(0);
    is_counting = launch.begin >= launch.burn_in;
  }

  INLINE void clear(const Launch&, Core& core) { core.slot[0] = Real(0), is_counting = true; }

  INLINE void take(const Launch&, Core& core, u64, Real*, const Real* place) {
    if (is_counting) bins.count(core, place);
  }

  INLINE void read(const Launch&, Core& core, u64, Wide* reading) {
    reading[0] = widen(core.slot[0]);
  }
};

}  // namespace chaos
