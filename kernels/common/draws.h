// The numbers behind Normal and Uniform. docs/format.md fixes how they are made.

namespace chaos {

struct Draw {
  int number;  // which picks its stream
  int slot;
  bool is_normal, is_common;
};

// Two independent normal numbers from 64 bits, by Box and Muller's method. The radius takes 40 of
// the bits, so that it reaches 7.5, and the angle takes the other 24.
INLINE void normal_pair(const Bits& random, Real* pair) {
  const Bits radial = (random & Bits(~0ull << 24)) | Bits(1ull << 23);
  const Bits angle = random << 40 | Bits(1ull << 39);
  const Real radius = sqrt(Real(-2) * log(unit_interval(radial)));
  pair[0] = radius * cosine(angle);
  pair[1] = radius * cosine(angle - Bits(1ull << 62));
}

INLINE constexpr int draws_per_block(bool is_normal) { return is_normal ? 4 : 2; }

INLINE void draws_of_block(const Block& block, bool is_normal, Real* draws) {
  if (is_normal) normal_pair(block.first, draws), normal_pair(block.second, draws + 2);
  else draws[0] = unit_interval(block.first), draws[1] = unit_interval(block.second);
}

}  // namespace chaos
