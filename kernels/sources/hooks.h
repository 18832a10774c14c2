// What the time loop asks of a source of points. Each source's header defines `Source`, with the
// hooks that it needs. _sources/source.py has the same ones in NumPy.

namespace chaos {

// Either hook may set common.refill_angle[a]. It then serves for Angle::refill_interval steps.
struct SourceHooks {
  // A launch begins, and the state has been loaded.
  INLINE void begin(const Launch&, Common&) {}
  // Interval number `index` has ended.
  INLINE void end_interval(const Launch&, Common&, int /*a*/, u64 /*index*/) {}
};

// A point set is randomised several times, and each randomisation is cut into segments of
// launch.total points, so that there are enough trajectories to fill the hardware.
struct Segment {
  Bits randomisation;
  Bits first_point;  // of this launch, within the set; below 2^32

  // Such a source's table begins with log2 of the number of segments.
  INLINE Segment(const Launch& launch, const Common& common) {
    const int bits = int(launch.source_table[0]);
    const Bits segment = common.number & Bits((1ull << bits) - 1);
    randomisation = common.number >> bits;
    first_point = multiply_words(low_word(segment), u32(launch.total)) + Bits(launch.begin);
  }
};

}  // namespace chaos
