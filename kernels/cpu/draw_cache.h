// Draws are made several blocks at a time, away from the step, whose registers they would take.

namespace chaos {

class DrawCache {
 public:
  INLINE void forget() { first = 1ull << 63; }

  // Draw number `index` of each trajectory's stream.
  INLINE const Real& get(const Stream& stream, const Bits& trajectory, u64 index, bool is_normal) {
    if (RARELY(index - first >= kHeld)) fill(stream, trajectory, index - index % kHeld, is_normal);
    return held[index - first];
  }

 private:
  static constexpr int kHeld = kHeldDraws;

  NOINLINE void fill(Stream stream, Bits trajectory, u64 from, bool is_normal) {
    const int per_block = draws_per_block(is_normal), count = kHeld / per_block;
    Block blocks[kHeld / 2];
    draw_blocks(blocks, stream, trajectory, from / per_block, count);
    NO_UNROLL for (int b = 0; b < count; ++b) {
      draws_of_block(blocks[b], is_normal, held + b * per_block);
    }
    first = from;
  }

  Real held[kHeld];
  u64 first;
};

}  // namespace chaos
