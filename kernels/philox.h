// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011). docs/format.md fixes its use.

namespace chaos {

constexpr int kRounds = 10;

// 128 random bits.
struct Block {
  Bits first, second;
};

// A CPU spreads a word over its lanes for nothing if it comes from memory, so there all the round
// keys are stored. A GPU would rather keep its registers.
class Key {
 public:
  INLINE Key(u64 key) {
    UNROLL for (int round = 0; round < kStored; ++round) {
      word[round][0] = u32(key) + round * bump(0);
      word[round][1] = u32(key >> 32) + round * bump(1);
    }
  }

  INLINE Word operator()(int round, int half) const {
    return Word(kOnDevice ? word[0][half] + round * bump(half) : word[round][half]);
  }

 private:
  static constexpr int kStored = kOnDevice ? 1 : kRounds;
  INLINE static u32 bump(int half) { return half ? 0xBB67AE85u : 0x9E3779B9u; }
  u64 word[kStored][2];
};

PER_COORDINATE Block philox(const Key& key, Bits trajectory, u64 position) {
  Word a = low_word(trajectory), b = high_word(trajectory);
  Word c = Word(u32(position)), d = Word(u32(position >> 32));
  Bits from_a, from_c;
  UNROLL for (int round = 0; round < kRounds; ++round) {
    if (round > 0) {
      a = high_word(from_c) ^ b, b = low_word(from_c);
      c = high_word(from_a) ^ d, d = low_word(from_a);
    }
    from_a = multiply_words(a, 0xD2511F53u), from_c = multiply_words(c, 0xCD9E8D57u);
    b = b ^ key(round, 0), d = d ^ key(round, 1);
  }
  // The last round's words are already where they belong.
  return {from_c ^ (Bits(b) << 32), from_a ^ (Bits(d) << 32)};
}

// The random bits of one trajectory.
struct Stream {
  const Key& key;
  Bits trajectory;

  // Block 0 starts a coordinate; the later ones drive it.
  INLINE Block block(int coordinate, u64 index) const {
    return philox(key, trajectory, u64(coordinate) << 52 | index);
  }

  // A coordinate's draw number `index`, of `width` bits, in the leading bits of the result.
  // `held` keeps the rest of the block for the draws that follow; it is `stale` in a new launch.
  INLINE Bits draw(Block& held, bool stale, int coordinate, u64 index, int width) const {
    const int offset = int(index * width % 128);
    if (offset == 0 || stale) held = block(coordinate, 1 + index * width / 128);
    if (offset >= 64) held.first = held.second;
    return held.first << offset % 64;
  }
};

}  // namespace chaos
