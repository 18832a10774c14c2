// Counting in bins. Along each axis, generated code gives a place that rounds down to the bin's
// number. Bin -1, and the one after the last, are for the points outside.

namespace chaos {

struct Bins {
  Index first;

  // Trajectories that are lost by now count towards nothing.
  INLINE void open(const Launch& launch, Common& common) {
    first = common.first_tally(launch);
    common.tally.set_weight(select(is_nan(common.lost), Wide(0), Wide(1)));
  }

  INLINE void count(Common& common, const Real* place) {
    constexpr int kOrigin = kCommonTallies + 1 + (kAxes == 2) * kRowLength;  // of bin 0
    Index cell = bin_number(place[0]);
    if (kAxes == 2) cell = cell * Index(kRowLength) + bin_number(place[kAxes - 1]);
    common.tally.add_one(kSwept ? first + Index(kOrigin) : Index(kOrigin), cell);
  }
};

}  // namespace chaos
