// Independent draws: a fresh uniform angle at every step.

namespace chaos {

struct Source : SourceHooks {
  LATE_INLINE void end_interval(const Launch& launch, Common& common, int a, u64 index) {
    common.refill_angle[a] = common.draw(launch, kAngleTable[a].coordinate, index, 1, 64);
  }
};

}  // namespace chaos
