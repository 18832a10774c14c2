// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011). docs/format.md fixes its use.

namespace chaos {

constexpr int kRounds = 10;

// 128 random bits.
struct Block {
  Bits first, second;
};

INLINE Block philox(u64 key, const Bits& trajectory, u64 position) {
  Word a = low_word(trajectory), b = high_word(trajectory);
  Word c = Word(u32(position)), d = Word(u32(position >> 32));
  Bits from_a, from_c;
  UNROLL for (int round = 0; round < kRounds; ++round) {
    if (round > 0) {
      a = high_word(from_c) ^ b, b = low_word(from_c);
      c = high_word(from_a) ^ d, d = low_word(from_a);
    }
    from_a = multiply_words(a, 0xD2511F53u), from_c = multiply_words(c, 0xCD9E8D57u);
    b = b ^ Word(u32(key) + round * 0x9E3779B9u);
    d = d ^ Word(u32(key >> 32) + round * 0xBB67AE85u);
  }
  // The last round's words are already where they belong.
  return {from_c ^ (Bits(b) << 32), from_a ^ (Bits(d) << 32)};
}

// Where a coordinate's random bits come from. Block 0 starts it; the later ones drive it.
struct Stream {
  u64 key, first_position;
};

#if defined(__CUDACC__)
PER_COORDINATE
#else
NOINLINE
#endif
void fill(Block& block, Stream stream, const Bits& trajectory, u64 index) {
  block = philox(stream.key, trajectory, stream.first_position | index);
}

// Draw number `index`, of `width` bits, in the leading bits of the result. `held` keeps the rest of
// the block for the draws that follow; it is `stale` in a new launch.
INLINE Bits draw(const Stream& stream, const Bits& trajectory, Block& held, bool stale, u64 index,
                 int width) {
  const int offset = int(index * width % 128);
  if (offset == 0 || stale) fill(held, stream, trajectory, 1 + index * width / 128);
  if (offset >= 64) held.first = held.second;
  return held.first << offset % 64;
}

}  // namespace chaos
