// Every solvable map is t -> p t mod 1. We keep the leading 64 bits of t; the rest are random and
// not yet drawn. K steps are then u -> p^K u + D mod 2^64, with D uniform below p^K, exactly.

namespace chaos {

enum Trig { kCosine, kTwiceCosine, kSine, kHalfSine, kTurn, kTrigs };

// What a start is made from its share of the domain: nothing, an angle in turns, or a point.
enum StartKind { kAsDrawn, kAsTurn, kAsPoint };

// A coordinate of a solvable map.
struct Angle {
  int coordinate;
  int resync_interval;          // steps between evaluations of the waves; the map is iterated in between
  int refill_interval;        // steps between carries
  u64 resync_factor;   // p^leg
  u64 refill_factor; // p^block, at most 2^32
  int slot[kTrigs]; // where each wave goes, or -1
};

// A coordinate of any other map.
struct FloatCoordinate {
  int coordinate;
  int slot;
  bool noisy;
};

INLINE bool is_power_of_two(u64 value) { return (value & (value - 1)) == 0; }

}  // namespace chaos
