// What one launch of the kernel is given, and the part of a trajectory that sources and statistics
// may use.

namespace chaos {

// The trajectories of a launch. With a sweep, all those of its first value are numbered first, then
// all those of the next. The batch has `count` of them from number `first` on, and a `column` is a
// place within it. `value_of` counts from the batch's own first value.
struct Batch {
  u64 first, count, per_value;

  INLINE u64 first_value() const { return kSwept ? first / per_value : 0; }
  INLINE u64 value_of(u64 column) const {
    return kSwept ? (first + column) / per_value - first_value() : 0;
  }
  INLINE u64 n_values() const { return value_of(count - 1) + 1; }

  // The column at which one of this batch's values begins, or the batch ends.
  INLINE u64 start_of(u64 value) const {
    if (value == 0) return 0;
    const u64 start = kSwept ? (first_value() + value) * per_value - first : count;
    return start < count ? start : count;
  }

  // Which value of the sweep a column has, and which of that value's trajectories it is.
  INLINE void identify(u64 column, Bits& value, Bits& number) const {
    if (kSwept) divide_lanes(first + column, count - column, per_value, value, number);
    else value = Bits(0), number = lane_numbers(first + column);
  }
};

struct Launch {
  const u64* state_in;  // (rows, count); reals are stored as doubles
  u64* state_out;
  const Scalar* constants;
  const double* parameters;  // (rows, grid_size): what differs between the values of a sweep
  const Scalar* step_table;  // the statistic's own numbers for these steps
  const u64* source_table;   // the source's own numbers, such as a lattice's generating vector
  const Stream* streams;     // by coordinate, and then that of the draws
  const u64* checkpoints;    // ascending steps, in (begin, end]
  const double* shares;      // 1 / N for each of them
  double* readings;          // (checkpoints, kReadings, readings_width)
  u64* tallies;              // (n_copies, values, kTallies)
  Scalar* recorded;          // (count, counted steps, kRecorded)
  Batch batch;
  u64 n_checkpoints, begin, end, burn_in, total, substeps, grid_size, n_copies, readings_width;

  INLINE u64 first_counted() const { return begin < burn_in ? burn_in : begin; }
};

// The integer counts that every run has. A statistic's own follow them.
enum CommonTally { kFrozenTally, kRestartTally, kSpareTally, kCommonTallies };

struct Common {
  Real slot[kSlots];  // the generated code's variables; the statistic's come first
  Wide lost;          // NaN once it has escaped or met a NaN; until then, its restarts from 0
  Bits value;         // which value of the sweep it has
  Bits number;        // which of that value's trajectories it is
  Bits refill_angle[kAngles + !kAngles];  // each angle as it was at its last refill
  u64 column;                             // its place in the batch
  bool in_segment;                        // see Hooks::begin_segment
  Tally tally;
  BlockCache random[kDimension];

  // A coordinate's draw number `index`, in the leading `width` bits of the result. It makes one
  // draw in every `interval` steps.
  LATE_INLINE Bits draw(const Launch& launch, int coordinate, u64 index, int interval, int width) {
    const u64 last = (launch.end - 1) / interval;
    const int offset = int(index * width % 128);
    const Block& block = random[coordinate].get(
        launch.streams[coordinate], number, 1 + index * width / 128, 1 + last * width / 128,
        offset == 0, index * interval <= launch.begin);
    return (offset < 64 ? block.first : block.second) << offset % 64;
  }

  // How many trajectories the batch has from this one on.
  INLINE u64 available(const Launch& launch) const { return launch.batch.count - column; }

  INLINE Wide parameter(const Launch& launch, int row) const {
    return kSwept ? gather(launch.parameters + row * launch.grid_size, value)
                  : Wide(launch.parameters[row]);
  }

  // Where the tallies of this trajectory's value begin.
  INLINE Index first_tally(const Launch& launch) const {
    return to_index(value - Bits(launch.batch.first_value())) * Index(kTallies);
  }

  // Loses the trajectory unless x is finite.
  INLINE void lose_unless_finite(const Wide& x) { lost = fma(x, Wide(0), lost); }
};

// `exchange` lists the rows of a state once, as calls on one of these two.
struct Loader {
  const u64* row;
  u64 row_length, available;
  INLINE void operator()(Bits& bits) { bits = load_lanes(row, available), row += row_length; }
  INLINE void operator()(Wide& wide) { Bits bits; (*this)(bits), wide = as_wide(bits); }
  INLINE void real(Real& real) { Wide wide; (*this)(wide), real = narrow(wide); }
};

struct Storer {
  u64* row;
  u64 row_length, available;
  INLINE void operator()(const Bits& bits) { store_lanes(row, available, bits), row += row_length; }
  INLINE void operator()(const Wide& wide) { (*this)(as_bits(wide)); }
  INLINE void real(const Real& real) { (*this)(widen(real)); }
};

}  // namespace chaos
