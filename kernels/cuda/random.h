// A thread holds the one block of random bits that it is using up.

namespace chaos {

PER_COORDINATE void draw_block(Block& block, Stream stream, Bits trajectory, u64 index) {
  const u64 position = stream.first_position | index;
  philox(stream.key, trajectory, u32(position), u32(position >> 32), block.first, block.second);
}

class BlockCache {
 public:
  // Block number `index`. `is_new` if the last call asked for an earlier one.
  INLINE const Block& get(const Stream& stream, Bits trajectory, u64 index, u64 /*last*/,
                          bool is_new, bool launch_begins) {
    if (RARELY(is_new || launch_begins)) draw_block(held, stream, trajectory, index);
    return held;
  }

 private:
  Block held;
};

}  // namespace chaos
