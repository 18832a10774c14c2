// The state of a trajectory (on a CPU, of a pack of them) and all that can happen to it.
//
// Launches begin and end on multiples of kPeriod (the last may end anywhere). There every carry,
// kick and flush has just happened, so the rows below are the whole state.

namespace chaos {

// The state is a (rows, count) array of 64-bit words; reals are stored as doubles.
constexpr int kLostRow = 0;  // 0, or NaN once the trajectory is lost
constexpr int kCoordinateRows = 1;
constexpr int kSumRows = kCoordinateRows + kDimension;  // a high and a low part for each sum
constexpr int kFrameRows = kSumRows + 2 * kSums;

struct Launch {
  const u64* state_in;
  u64* state_out;
  const Scalar* constants;
  const u64* checkpoints;  // ascending steps, in (begin, end]
  Scalar* recorded;        // (count, end - begin, kRecorded)
  int n_checkpoints;
  Key key;
  u64 first, count, begin, end, burn_in;
  double sum_factor;    // a constant taken out of the summand
  double centre, unit;  // running means are reported as (mean - centre) * unit
};

// What turns sums into deviations at one checkpoint, worked out once for all trajectories.
struct Reading {
  double n, centre, sum_factor, scale;

  INLINE Reading(const Launch& launch, u64 step)
      : n(double(step - launch.burn_in)), centre(launch.centre), sum_factor(launch.sum_factor),
        scale(launch.unit / n) {}
};

// Fills in the starting point, in a state that holds zeros.
INLINE void start_trajectory(u64* state, const double* constants, const Key& key, u64 first,
                             u64 count, u64 column) {
  const Stream stream{key, lane_numbers(first + column)};
  Block random[kDimension];
  Wide place[kDimension];
  EACH_COORDINATE for (int c = 0; c < kDimension; ++c) {
    random[c] = stream.block(c, 0);
    place[c] = one_plus_turn(random[c].first) - Wide(1.0 - 0x1p-53);  // uniform in (0, 1)
  }
  model::place_starts(constants, place);
  const auto store = [&](int row, Bits value) {
    store_lanes(state + row * count + column, count - column, value);
  };
  EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
    const int c = kAngleTable[a].coordinate;
    // A placed turn gives 52 bits; the rest are drawn.
    const Bits placed = as_bits(place[c] + Wide(1.0)) << 12 | random[c].second >> 52;
    store(kCoordinateRows + c, kUniformStarts ? placed : random[c].first);
  }
  EACH_COORDINATE for (int f = 0; f < kFrees; ++f) {
    const int c = kFreeTable[f].coordinate;
    store(kCoordinateRows + c, as_bits(place[c]));
  }
  for (int i = 0; kHasFrame && i < kSums; ++i) store(kFrameRows + i * kSums + i, as_bits(Wide(1)));
}

class Trajectory {
 public:
  INLINE void load(const Launch& launch, u64 own_column) {
    column = own_column;
    number = lane_numbers(launch.first + column);
    exchange_state(Loader{launch.state_in + column, launch.count, launch.count - column});
    UNROLL for (int s = 0; s < kSums; ++s) slot[kFirstSum + s] = Real(0);
    EACH_COORDINATE for (int a = 0; kHasBoundary && a < kAngles; ++a) {
      if (kAngleTable[a].leg > 1) anchor(a, false);
    }
    remove_boundary(launch);
  }

  INLINE void store(const Launch& launch) {
    exchange_state(Storer{launch.state_out + column, launch.count, launch.count - column});
  }

  // For an angle that is read at every step. The odd last bit keeps the points of a block off the
  // edges and the centre.
  INLINE void open_block(int a) { step_angle[a] = block_angle[a] | Bits(1); }

  // For any other angle, whose block has two legs.
  INLINE void anchor(int a, bool second_leg) {
    const Angle& spec = kAngleTable[a];
    const Bits angle = block_angle[a];
    set_waves(spec, second_leg ? times(angle | Bits(1), spec.leg_factor) : angle, slot);
  }

  // The first partial sum lacks model::boundary of the present waves; _model/reindex.py says why.
  // It has to be whole while an anchor replaces them.
  INLINE void restore_boundary(const Launch& launch) { slot[kFirstSum] = partial_sum(launch, 0); }
  INLINE void remove_boundary(const Launch& launch) {
    if (kHasBoundary) slot[kFirstSum] = slot[kFirstSum] - model::boundary(launch.constants, slot);
  }

  template <bool kUnrolled>
  INLINE void take_steps(const Launch& launch, u64 from, int steps) {
    constexpr int kCopied = kSlots <= 16 ? kSlots : 0;
    Real copy[kSlots];  // which the compiler can keep in registers
    Real* const now = kCopied ? copy : slot;
    UNROLL for (int i = 0; i < kCopied; ++i) copy[i] = slot[i];
    if constexpr (kUnrolled) {
      UNROLL for (int i = 0; i < steps; ++i) take_step(launch, from + i, now);
    } else {
      for (int i = 0; i < steps; ++i) take_step(launch, from + i, now);
    }
    UNROLL for (int i = 0; i < kCopied; ++i) slot[i] = copy[i];
  }

  INLINE void close_block(const Launch& launch, u64 step, int a) {
    const Angle& spec = kAngleTable[a];
    const u64 factor = spec.block_factor;
    const int width = kIndependent ? 64 : carry_width(factor);
    const Bits random = draw(launch, step, spec.coordinate, spec.block, width);
    block_angle[a] = kIndependent ? random : times(block_angle[a], factor) + carry(random, factor);
  }

  INLINE void kick(const Launch& launch, u64 step) { kick(launch, step, slot); }

  // Moves the short partial sums into the totals, whose error then does not grow with N.
  INLINE void flush(const Launch& launch) {
    UNROLL for (int s = 0; s < kSums; ++s) {
      const Wide partial = widen(partial_sum(launch, s)), factor = Wide(launch.sum_factor);
      slot[kFirstSum + s] = Real(0);
      if (SCALAR_BITS == 32) {
        sum_high[s] = fma(partial, factor, sum_high[s]);
      } else {  // Kahan
        const Wide term = fma(partial, factor, sum_low[s]), total = sum_high[s] + term;
        sum_low[s] = term - (total - sum_high[s]);
        sum_high[s] = total;
      }
    }
    remove_boundary(launch);
    look_for_escape(launch);
  }

  INLINE void clear_sums(const Launch& launch) {
    UNROLL for (int s = 0; s < kSums; ++s) {
      slot[kFirstSum + s] = Real(0);
      sum_high[s] = sum_low[s] = Wide(0);
    }
    remove_boundary(launch);
  }

  // Each running mean's deviation, or NaN if the trajectory is lost. The sums are not changed, so
  // the choice of checkpoints changes no result.
  INLINE void read_sums(const Launch& launch, const Reading& at, Wide* deviation) {
    look_for_escape(launch);
    UNROLL for (int s = 0; s < kSums; ++s) {
      const Wide excess = fma(Wide(-at.n), Wide(at.centre), sum_high[s]);
      const Wide rest = fma(widen(partial_sum(launch, s)), Wide(at.sum_factor), sum_low[s]);
      deviation[s] = (excess + rest) * Wide(at.scale);
      lost = lost + deviation[s] * Wide(0);
    }
    UNROLL for (int s = 0; s < kSums; ++s) deviation[s] = deviation[s] + lost;
  }

  INLINE Real frozen(const Launch& launch) const { return model::frozen(launch.constants, slot); }

 private:
  static constexpr int kAngleSpace = kAngles > 0 ? kAngles : 1;

  Real slot[kSlots];  // the generated code's variables: waves, free coordinates, partial sums
  Bits block_angle[kAngleSpace], step_angle[kAngleSpace];
  Block held[kDimension];
  Wide sum_high[kSums], sum_low[kSums], lost;
  Frame<kSums> frame;
  Bits number;
  u64 column;

  INLINE Real partial_sum(const Launch& launch, int s) const {
    const Real kept = slot[kFirstSum + s];
    return kHasBoundary && s == 0 ? kept + model::boundary(launch.constants, slot) : kept;
  }

  // The draw for the `interval` steps that end at `step`.
  INLINE Bits draw(const Launch& launch, u64 step, int coordinate, int interval, int width) {
    const bool stale = step == launch.begin + interval;
    const Stream stream{launch.key, number};
    return stream.draw(held[coordinate], stale, coordinate, step / interval - 1, width);
  }

  // With whatever is due at every single step.
  INLINE void take_step(const Launch& launch, u64 step, Real* now) {
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      if (kAngleTable[a].leg > 1) continue;
      set_waves(kAngleTable[a], step_angle[a], now);
      step_angle[a] = times(step_angle[a], kAngleTable[a].leg_factor);
    }
    if (kRecorded > 0) record(launch, step, now);
    if constexpr (kHasFrame) frame.advance(launch.constants, now);
    model::step(launch.constants, now);
    if (kHasKicks && kKickInterval == 1) kick(launch, step + 1, now);
  }

  INLINE void kick(const Launch& launch, u64 step, Real* now) {
    Real noise[kDimension];
    EACH_COORDINATE for (int f = 0; f < kFrees; ++f) {
      const int c = kFreeTable[f].coordinate;
      if (!kFreeTable[f].noisy) continue;
      noise[c] = symmetric_noise(draw(launch, step, c, kKickInterval, kKickWidth), kKickWidth);
    }
    model::kick(launch.constants, now, noise);
  }

  INLINE void look_for_escape(const Launch& launch) {
    if (kFrees > 0) lost = lost + widen(model::escaped(launch.constants, slot));
  }

  INLINE void record(const Launch& launch, u64 step, const Real* now) {
    Real values[kRecorded > 0 ? kRecorded : 1];
    model::record(launch.constants, now, values);
    const u64 stride = (launch.end - launch.begin) * kRecorded;
    const u64 point = column * stride + (step - launch.begin) * kRecorded;
    EACH_COORDINATE for (int i = 0; i < kRecorded; ++i) {
      store_lanes(launch.recorded + point + i, launch.count - column, values[i], stride);
    }
  }

  struct Loader {
    const u64* top;
    u64 row_length, available;
    INLINE Bits read(int row) const { return load_lanes(top + row * row_length, available); }
    INLINE void bits(int row, Bits& value) const { value = read(row); }
    INLINE void wide(int row, Wide& value) const { value = as_wide(read(row)); }
    INLINE void real(int row, Real& value) const { value = narrow(as_wide(read(row))); }
  };

  struct Storer {
    u64* top;
    u64 row_length, available;
    INLINE void bits(int row, Bits value) const {
      store_lanes(top + row * row_length, available, value);
    }
    INLINE void wide(int row, Wide value) const { bits(row, as_bits(value)); }
    INLINE void real(int row, Real value) const { wide(row, widen(value)); }
  };

  // The one listing of the state's rows, read or written according to `io`.
  template <class Io>
  INLINE void exchange_state(const Io& io) {
    io.wide(kLostRow, lost);
    EACH_COORDINATE for (int a = 0; a < kAngles; ++a) {
      io.bits(kCoordinateRows + kAngleTable[a].coordinate, block_angle[a]);
    }
    EACH_COORDINATE for (int f = 0; f < kFrees; ++f) {
      io.real(kCoordinateRows + kFreeTable[f].coordinate, slot[kFreeTable[f].slot]);
    }
    UNROLL for (int s = 0; s < kSums; ++s) {
      io.wide(kSumRows + 2 * s, sum_high[s]);
      io.wide(kSumRows + 2 * s + 1, sum_low[s]);
    }
    for (int i = 0; kHasFrame && i < kSums * kSums; ++i) {
      io.real(kFrameRows + i, frame.vector[i / kSums][i % kSums]);
    }
  }
};

}  // namespace chaos
