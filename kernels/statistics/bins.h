// Counting in bins. Generated code gives the bin along each axis, from -1 to their number.
// Those two are for the points outside.

namespace chaos {

struct Bins {
  Wide first;
  Bits kept;
  bool all_kept;

  // Trajectories that are lost by now count towards nothing.
  INLINE void open(const Launch& launch, const Core& core) {
    const Wide is_kept = select(is_nan(core.lost), Wide(0), Wide(1));
    first = core.first_tally(launch), kept = to_integer(is_kept);
    all_kept = core.tally.is_full() && !any_below(is_kept, 1.0);
  }

  INLINE void count(Core& core, const Real* bin) {
    constexpr int kOrigin = kOwnTallies + 1 + (kAxes == 2) * kRowLength;
    const Wide origin = kSwept ? first + Wide(kOrigin) : Wide(kOrigin);
    Wide cell = widen(bin[0]);
    if (kAxes == 2) cell = fma(cell, Wide(kRowLength), widen(bin[kAxes - 1]));
    if (RARELY(!all_kept)) core.tally.add(to_integer(origin + cell), kept);
    else core.tally.add_one(origin, cell);
  }
};

}  // namespace chaos
