// A thread holds the draws of one block of random bits.

namespace chaos {

class DrawCache {
 public:
  INLINE void forget() { held_block = ~0ull; }

  // Draw number `index` of a trajectory's stream.
  INLINE Real get(const Stream& stream, Bits trajectory, u64 index, bool is_normal) {
    const u64 wanted = is_normal ? index / 4 : index / 2;
    if (wanted != held_block) {
      Block block;
      draw_block(block, stream, trajectory, held_block = wanted);
      draws_of_block(block, is_normal, held);
    }
    // Chosen without indexing, so that they stay in registers.
    const Real early = index & 1 ? held[1] : held[0];
    return is_normal && index & 2 ? (index & 1 ? held[3] : held[2]) : early;
  }

 private:
  Real held[4];
  u64 held_block;
};

}  // namespace chaos
