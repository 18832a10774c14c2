// What the time loop tells a statistic. Each header beside this one defines a struct derived from
// Hooks, with the hooks that it needs. _backends/numpy/hooks.py has the same ones.

namespace chaos {

struct Hooks {
  static constexpr u32 kLongestRun = 0;  // most steps between calls of is_over; 0 for no limit
  static constexpr bool kAlwaysFinite = false;  // neither its readings nor the orbits can be NaN

  // Lists the rows that it keeps from one launch to the next. A new state holds zeros.
  template <class Io> INLINE void exchange(Io& /*io*/, Common& /*common*/) {}

  // A launch begins.
  INLINE void begin(const Launch&, Common&) {}

  // The burn-in ends, if there is one.
  INLINE void clear(const Launch&, Common&) {}

  // A number that the generated step is given, such as a taper's weight.
  INLINE Scalar input(const Launch&, u64 /*step*/) const { return 0; }

  // Step number `step` has been taken. `now` holds the slots, and `value` the step's outputs.
  INLINE void after_step(const Launch&, Common&, u64 /*step*/, Real* /*now*/,
                         const Real* /*value*/) {}

  // The flows are about to take a substep. Theirs follow the rest of the step.
  INLINE void before_substep(const Launch&, Real* /*now*/) {}

  // A segment is a run of steps in which each point is exactly what the generated step made of the
  // one before. It ends before a resync replaces the points, and at a flush.
  INLINE void begin_segment(const Launch&, Real* /*now*/) {}
  INLINE void end_segment(const Launch&, Real* /*now*/) {}

  // The source is about to move an angle on.
  INLINE void before_refill(const Launch&, Common&) {}

  // Every kFlushInterval steps. After the last of a period, the rows must hold all its state.
  INLINE void flush(const Launch&, Common&, u64 /*step*/) {}

  // Whether further steps could change nothing.
  INLINE bool is_over(const Launch&, const Common&, u64 /*step*/) const { return false; }

  // Its kReadings numbers at a checkpoint. Their moments over the ensemble are the run's result.
  // One that is not finite loses the trajectory.
  INLINE void read(const Launch&, Common&, u64 /*checkpoint*/, Wide* reading) {
    *reading = Wide(0);
  }
};

// A total whose error does not grow with the number of terms.
struct Total {
  Wide high, low;

  template <class Io> INLINE void exchange(Io& io) { io(high), io(low); }
  INLINE void clear() { high = low = Wide(0); }
  INLINE Wide whole() const { return high + low; }

  INLINE void add(const Real& part) {
    if (SCALAR_BITS == 32) {
      high = high + widen(part);
    } else {  // Kahan
      const Wide term = widen(part) + low, total = high + term;
      low = term - (total - high);
      high = total;
    }
  }
};

// (running mean - centre) * unit of sum number s, whose last `part` has not been flushed.
INLINE Wide centred_mean(const Launch& launch, const Common& common, u64 checkpoint, int s,
                         const Total& total, const Real& part) {
  const Wide centre = common.parameter(launch, 2 * s), unit = common.parameter(launch, 2 * s + 1);
  const Wide share = Wide(launch.shares[checkpoint]);
  // In float32, the fewest FP64 operations.
  if (SCALAR_BITS == 32) return fma(total.high + widen(part), share, -centre) * unit;
  const double n = double(launch.checkpoints[checkpoint] - launch.burn_in);
  return (fma(Wide(-n), centre, total.high) + (widen(part) + total.low)) * (share * unit);
}

// A sum of logarithms is kept as `logs` + log(`product`), so that a step costs one multiplication.
// These bounds on the product leave room for the next factor.
constexpr Scalar kLargeProduct = SCALAR_BITS == 64 ? 0x1p400 : 0x1p60;
constexpr Scalar kSmallProduct = 1 / kLargeProduct;

INLINE bool any_extreme(const Real& size) {
  return any_above(size, kLargeProduct) | any_below(size, kSmallProduct);
}

// Multiplies the factor in. If the product would leave its bounds, or is not positive, `spill` is
// given the old product and the factor to take their logarithms, and the product starts again.
template <class Spill>
INLINE void multiply(Real& product, const Real& factor, Spill spill) {
  const Real next = product * factor;
  if (RARELY(any_extreme(next))) {
    spill(Real(product), Real(factor));
    product = Real(1);
  } else {
    product = next;
  }
}

}  // namespace chaos
