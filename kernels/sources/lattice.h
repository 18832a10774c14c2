// Shifted lattice rules. Point k has the angles shift + k z / n, so a step is one addition. Points
// 1 to n - 1 are the periodic orbit of z / n under t -> g t mod 1, for a primitive root g of the
// prime n, taken in another order. The caller adds the fixed point, k = 0, and any points that
// the segments leave over.

namespace chaos {

struct Source : SourceHooks {
  static INLINE u64 increment(const Launch& launch, int a) { return launch.source_table[1 + a]; }

  INLINE void begin(const Launch& launch, Common& common) {
    const Segment segment(launch, common);
    const Word k = low_word(segment.first_point + Bits(1));
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      Block random;
      draw_block(random, launch.streams[a], segment.randomisation, 0);
      const u64 z = increment(launch, a);
      const Bits moved = multiply_words(k, u32(z)) + (multiply_words(k, u32(z >> 32)) << 32);
      common.refill_angle[a] = random.first + moved;
    }
  }

  INLINE void end_interval(const Launch& launch, Common& common, int a, u64 /*index*/) {
    common.refill_angle[a] = common.refill_angle[a] + Bits(increment(launch, a));
  }
};

}  // namespace chaos
