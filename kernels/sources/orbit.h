// Exact orbits. Every solvable map is t -> p t mod 1. We keep the leading 64 bits of t as an
// integer u; the rest are random and not yet drawn. K steps are then exactly u -> p^K u + D mod
// 2^64, where the carry D from those later bits is uniform below p^K.

namespace chaos {

// D = floor(factor * draw / 2^64)
template <class Whole>
INLINE Whole carry(const Whole& draw, u64 factor) {
  if (factor == 1ull << 32) return draw >> 32;
  const Whole leading = multiply_words(high_word(draw), u32(factor));
  if (is_power_of_two(factor)) return leading >> 32;
  return (leading + (multiply_words(low_word(draw), u32(factor)) >> 32)) >> 32;
}

struct Source : SourceHooks {
  LATE_INLINE void end_interval(const Launch& launch, Common& common, int a, u64 index) {
    const Angle& spec = kAngleTable[a];
    const u64 factor = spec.refill_factor;
    // Unless p^K is a power of two, D needs 64 random bits to be uniform to within 2^-32.
    const int width = is_power_of_two(factor) ? 32 : 64;
    const Bits random = common.draw(launch, spec.coordinate, index, spec.refill_interval, width);
    update(common.refill_angle[a], random, [&](const auto& angle, const auto& drawn) INLINE_LAMBDA {
      return times(angle, factor) + carry(drawn, factor);
    });
  }
};

}  // namespace chaos
