// Scrambled Sobol points. Point k is the xor of the direction numbers that the bits of its Gray
// code pick, so each step xors in one of them. Their digits are multiplied by a random triangular
// matrix with constant diagonals, which one word holds, and a random shift is xored in. That gives
// the variance of nested uniform scrambling (Owen, ACM TOMACS 13, 2003).

namespace chaos {

struct Source : SourceHooks {
  static constexpr int kDirections = 32;
  Bits first_column[kAngles];  // of the matrix

  // A coordinate's row of the table: its direction numbers, with the leading digit in bit 0, and
  // then 1 if the points are to fill only half a turn.
  static INLINE const u64* row(const Launch& launch, int a) {
    return launch.source_table + 1 + a * (kDirections + 1);
  }

  INLINE Bits scrambled(const Launch& launch, int a, int direction) const {
    Bits sum = Bits(0), column = first_column[a];
    NO_UNROLL for (u32 digits = u32(row(launch, a)[direction]); digits; digits >>= 1) {
      sum = sum ^ (column & Bits(0 - u64(digits & 1)));
      column = column >> 1;
    }
    return sum;
  }

  INLINE void begin(const Launch& launch, Common& common) {
    const Segment segment(launch, common);
    const Bits gray = segment.first_point ^ segment.first_point >> 1;
    const u64 largest = (launch.total << launch.source_table[0]) - launch.total + launch.begin;
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      Block random;
      draw_block(random, launch.streams[a], segment.randomisation, 0);
      const int halving = int(row(launch, a)[kDirections]);
      first_column[a] = (random.second | Bits(1ull << 63)) >> halving;
      Bits angle = random.first >> halving;
      NO_UNROLL for (int bit = 0; largest >> bit; ++bit) {
        angle = angle ^ (scrambled(launch, a, bit) & (Bits(0) - (gray >> bit & Bits(1))));
      }
      common.refill_angle[a] = angle;
    }
  }

  // Segments are a power of two long, so the same bit of the Gray code changes in all of them.
  INLINE void end_interval(const Launch& launch, Common& common, int a, u64 index) {
    const int bit = trailing_zeros(u32(index + 1));
    common.refill_angle[a] = common.refill_angle[a] ^ scrambled(launch, a, bit);
  }
};

}  // namespace chaos
