// A histogram of the running means at the last step.

namespace chaos {

struct BinnedMeans : Means {
  INLINE void read(const Launch& launch, Core& core, u64 checkpoint, Wide* reading) {
    Means::read(launch, core, checkpoint, reading);
    if (launch.checkpoints[checkpoint] < launch.total) return;
    Real mean[kAxes], place[kAxes];
    UNROLL for (int a = 0; a < kAxes; ++a) {
      mean[a] = narrow(reading[a]), core.insist_finite(reading[a]);
    }
    model::bins(launch.constants, core.slot, mean, place);
    Bins bins;
    bins.open(launch, core), bins.count(core, place);
  }
};

}  // namespace chaos
