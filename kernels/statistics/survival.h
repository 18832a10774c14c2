// Lifetimes. Slot 0 is 1 while the trajectory lives, and slot 1 counts its points since the flush.
// One that has died adds to the tally of how many checkpoints it outlived.

namespace chaos {

struct Lifetimes : Hooks {
  static constexpr u32 kLongestRun = 32;

  Wide lifetime, dead, tallied;

  template <class Io> INLINE void exchange(Io& io, Common&) { io(lifetime), io(dead), io(tallied); }

  INLINE void begin(const Launch&, Common& common) {
    common.slot[0] = narrow(Wide(1) - dead), common.slot[1] = Real(0);
  }

  // The hole is shut during the burn-in, but the domain's sides are not.
  INLINE void clear(const Launch& launch, Common& common) {
    lifetime = Wide(0), dead = select(is_nan(common.lost), Wide(1), Wide(0));
    begin(launch, common);
  }

  INLINE void flush(const Launch&, Common& common, u64) {
    lifetime = lifetime + widen(common.slot[1]), dead = Wide(1) - widen(common.slot[0]);
    common.slot[1] = Real(0);
  }

  INLINE bool is_over(const Launch& launch, const Common& common, u64 step) const {
    return step >= launch.burn_in && !any_above(common.slot[0], Scalar(0));
  }

  // It is read only where a launch ends, so it may flush.
  INLINE void read(const Launch& launch, Common& common, u64, Wide* reading) {
    flush(launch, common, launch.end);
    const Index cell = common.first_tally(launch) + Index(kCommonTallies) + Index(outlived(launch));
    common.tally.add(cell, to_integer(dead - tallied));
    tallied = dead, reading[0] = Wide(1) - dead;
    if (kReadings > 1) reading[kReadings - 1] = lifetime;
  }

  // How many checkpoints the lifetime has reached. They are the parameters, unless every step is
  // one.
  INLINE Wide outlived(const Launch& launch) const {
    if (kCheckpoints == 0) return lifetime;
    const auto passed = [&](const Wide& index) {
      const Bits row = to_integer(index * Wide(double(launch.grid_size)));
      return gather(launch.parameters, row) <= lifetime;
    };
    Wide found = Wide(0);
    NO_UNROLL for (int left = kCheckpoints; left > 1; left -= left / 2) {
      found = select(passed(found + Wide(left / 2 - 1)), found + Wide(left / 2), found);
    }
    return select(passed(found), found + Wide(1), found);
  }
};

}  // namespace chaos
