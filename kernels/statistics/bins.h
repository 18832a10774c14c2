// Counting in bins. Generated code gives the bin along each axis, where 0 and the last are outside.

namespace chaos {

struct Bins {
  Wide first, kept;

  // Trajectories that are lost by now count towards nothing.
  INLINE void open(const Launch& launch, const Core& core) {
    const auto lost = is_nan(core.lost);
    kept = select(lost, Wide(0), Wide(1));
    first = core.first_tally(launch) + select(lost, Wide(kWasteTally), Wide(kOwnTallies));
  }

  INLINE void count(Core& core, const Real* bin) {
    Wide cell = widen(bin[0]);
    if (kAxes == 2) cell = fma(cell, Wide(kRowLength), widen(bin[kAxes - 1]));
    core.tally.add_one(to_integer(fma(cell, kept, first)));
  }
};

}  // namespace chaos
