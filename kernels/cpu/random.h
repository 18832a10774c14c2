// Random bits are drawn eight blocks at a time, since neighbouring blocks share Philox's keys and
// half of its first two rounds.

namespace chaos {

// Blocks number `index` to `index + count - 1`.
NOINLINE void draw_blocks(Block* blocks, Stream stream, const Bits& trajectory, u64 index,
                          u32 count) {
  const u64 position = stream.first_position | index;
  NO_UNROLL for (int g = 0; g < opaque(kGroups); ++g) {
    const Group numbers = group(trajectory, g);
    NO_UNROLL for (u32 i = 0; i < count; ++i) {
      philox(stream.key, numbers, u32(position) + i, u32(position >> 32),
             group(blocks[i].first, g), group(blocks[i].second, g));
    }
  }
}

INLINE void draw_block(Block& block, Stream stream, const Bits& trajectory, u64 index) {
  draw_blocks(&block, stream, trajectory, index, 1);
}

class BlockCache {
 public:
  // Block number `index`. `is_new` if the last call asked for an earlier one. This launch needs
  // none after number `last`.
  INLINE const Block& get(const Stream& stream, const Bits& trajectory, u64 index, u64 last,
                          bool is_new, bool launch_begins) {
    const int place = int(index % kHeld);
    if (RARELY((is_new && place == 0) || launch_begins)) {
      const u64 room = kHeld - 1 - place, wanted = last - index;
      draw_blocks(held + place, stream, trajectory, index, 1 + u32(wanted < room ? wanted : room));
    }
    return held[place];
  }

 private:
  static constexpr int kHeld = 8;
  Block held[kHeld];
};

}  // namespace chaos
