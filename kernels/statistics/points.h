// Writes out the step's outputs.

namespace chaos {

struct Points : Hooks {
  INLINE void after_step(const Launch& launch, Common& common, u64 step, Real*, const Real* value) {
    if (step < launch.burn_in) return;
    const u64 stride = (launch.end - launch.first_counted()) * kRecorded;
    Scalar* const to =
        launch.recorded + common.column * stride + (step - launch.first_counted()) * kRecorded;
    EACH_COORDINATE for (int i = 0; i < kRecorded; ++i) {
      const bool blanked = i >= kRecorded - kBlanked;
      const Real shown = blanked ? fma(narrow(common.lost), Real(0), value[i]) : value[i];
      store_lanes(to + i, common.available(launch), shown, stride);
    }
  }
};

}  // namespace chaos
