// How the generated tables describe each coordinate. That of a solvable map is an integer angle, in
// which 2^64 is a full turn. The step reads it through its cosine, its sine and the like.

namespace chaos {

enum Trig { kCosine, kTwiceCosine, kSine, kHalfSine, kTurn, kTrigs };

// How model::place_start has used a uniform number: not at all, so that the random angle stands; to
// make an angle, in turns; or to make a custom map's point.
enum StartKind { kAsDrawn, kAsTurn, kAsPoint };

// A coordinate of a solvable map.
struct Angle {
  int coordinate;
  // Steps between resyncs, which compute the slots afresh from the angle. In between, the map's
  // polynomial moves them on, and their rounding errors grow by at most 2^16.
  int resync_interval;
  int refill_interval;  // steps between refills, at which the source moves the angle on
  u64 resync_factor;    // p^resync_interval
  u64 refill_factor;    // p^refill_interval, at most 2^32
  int slot[kTrigs];     // which slot holds each of those functions, or -1 if none does
};

// A coordinate of a custom map, which is iterated in floating point.
struct FloatCoordinate {
  int coordinate;
  int slot;
  bool noisy;
};

INLINE bool is_power_of_two(u64 value) { return (value & (value - 1)) == 0; }

}  // namespace chaos
