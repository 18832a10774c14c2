// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011). docs/format.md fixes its use.

namespace chaos {

// 128 random bits.
struct Block {
  Bits first, second;
};

PER_COORDINATE Block philox(u64 key, Bits trajectory, u64 position) {
  Word a = low_word(trajectory), b = high_word(trajectory);
  Word c = Word(u32(position)), d = Word(u32(position >> 32));
  Word key_low = Word(u32(key)), key_high = Word(u32(key >> 32));
  UNROLL for (int round = 0; round < 10; ++round) {
    const Bits from_a = multiply_words(a, 0xD2511F53u), from_c = multiply_words(c, 0xCD9E8D57u);
    a = high_word(from_c) ^ (b ^ key_low);
    b = low_word(from_c);
    c = high_word(from_a) ^ (d ^ key_high);
    d = low_word(from_a);
    key_low = key_low + Word(0x9E3779B9u);
    key_high = key_high + Word(0xBB67AE85u);
  }
  return {join_words(a, b), join_words(c, d)};
}

struct Stream {
  u64 key;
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
