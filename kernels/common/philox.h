// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011). docs/format.md fixes its use.

namespace chaos {

constexpr int kRounds = 10;

// 128 random bits.
struct Block {
  Bits first, second;
};

// The keys of two rounds in one word. A product's high half is xored with this round's key, and its
// low half with the next one's, so one 64-bit xor does both.
INLINE u64 two_round_keys(u32 key, u32 increment, u32 round) {
  return u64(key + round * increment) << 32 | u32(key + (round + 1) * increment);
}

// The block at a position of one trajectory's stream. Whole is Bits, or any type like it.
template <class Whole>
INLINE void philox(u64 key, const Whole& trajectory, u32 position_low, u32 position_high,
                   Whole& first, Whole& second) {
  using Half = decltype(low_word(trajectory));
  Half a = low_word(trajectory), b = high_word(trajectory);
  Half c = Half(position_low), d = Half(position_high);
  UNROLL for (u32 round = 0; round < kRounds - 1; ++round) {
    Whole from_a = multiply_words(a, 0xD2511F53u), from_c = multiply_words(c, 0xCD9E8D57u);
    if (round % 2 == 0) {
      from_c = from_c ^ Whole(two_round_keys(u32(key), 0x9E3779B9u, round));
      from_a = from_a ^ Whole(two_round_keys(u32(key >> 32), 0xBB67AE85u, round));
    }
    a = high_word(from_c) ^ b, b = low_word(from_c);
    c = high_word(from_a) ^ d, d = low_word(from_a);
  }
  // The last round's products are already where they belong.
  first = multiply_words(c, 0xCD9E8D57u) ^ Whole(b) << 32;
  second = multiply_words(a, 0xD2511F53u) ^ Whole(d) << 32;
}

// Where a coordinate's random bits come from. Block 0 starts it; the later ones drive it.
struct Stream {
  u64 key, first_position;
};

}  // namespace chaos
