// Angles that Python has worked out for every step of the launch, such as Sobol points.

namespace chaos {

struct Source : SourceHooks {
  static INLINE void begin_interval(const Launch& launch, Common& common, int a, u64 step) {
    const u64* const row =
        launch.source_table + ((step - launch.begin) * kAngles + a) * launch.batch.count;
    common.refill_angle[a] = load_lanes(row + common.column, common.available(launch));
  }
};

}  // namespace chaos
