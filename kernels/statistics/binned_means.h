// A histogram of the running means at the last step.

namespace chaos {

struct BinnedMeans : Means {
  INLINE void read(const Launch& launch, Common& common, u64 checkpoint, Wide* reading) {
    Means::read(launch, common, checkpoint, reading);
    if (launch.checkpoints[checkpoint] < launch.total) return;
    Real mean[kAxes], place[kAxes];
    UNROLL for (int a = 0; a < kAxes; ++a) {
      mean[a] = narrow(reading[a]), common.lose_unless_finite(reading[a]);
    }
    model::bins(launch.constants, common.slot, mean, place);
    Bins bins;
    bins.open(launch, common), bins.count(common, place);
  }
};

}  // namespace chaos
