// What the time loop asks of a source of points. Each header beside this one defines `Source`, with
// the hooks that it needs. _sources/source.py has the same ones in NumPy.

namespace chaos {

// Either hook may set common.refill_angle[a]. It then serves for Angle::refill_interval steps.
struct SourceHooks {
  // The interval that starts with step number `step` begins.
  static INLINE void begin_interval(const Launch&, Common&, int /*a*/, u64 /*step*/) {}
  // Interval number `index` has ended.
  static INLINE void end_interval(const Launch&, Common&, int /*a*/, u64 /*index*/) {}
};

}  // namespace chaos
