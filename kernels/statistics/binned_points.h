// A histogram over all steps. Slot 0 turns to NaN when a value is not finite.

namespace chaos {

struct BinnedPoints : Hooks {
  Bins bins;
  bool is_counting;  // past the burn-in

  INLINE void begin(const Launch& launch, Common& common) {
    bins.open(launch, common), common.slot[0] = Real(0);
    is_counting = launch.begin >= launch.burn_in;
  }

  INLINE void clear(const Launch&, Common& common) { common.slot[0] = Real(0), is_counting = true; }

  INLINE void after_step(const Launch&, Common& common, u64, Real*, const Real* place) {
    if (is_counting) bins.count(common, place);
  }

  INLINE void read(const Launch&, Common& common, u64, Wide* reading) {
    reading[0] = widen(common.slot[0]);
  }
};

}  // namespace chaos
