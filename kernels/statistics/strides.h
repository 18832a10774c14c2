// Running means of one solvable coordinate, on a CPU. The steps compute nothing: the sum over a
// stride of them is looked up from the angle. _statistics/means/strides.py makes the tables.

namespace chaos {

class Strides : public Hooks {
 public:
  template <class Io> INLINE void exchange(Io& io, Core&) {
    EACH_SUM for (int s = 0; s < kSums; ++s) total[s].exchange(io);
  }

  INLINE void begin(const Launch& launch, Core&) {
    stride = u32(launch.parameters[2 * kSums + 1]), passed = 0;
    Table next{launch.step_table, u64(launch.parameters[2 * kSums])};
    NO_UNROLL for (u32 length = 1; length <= stride; ++length) {
      tables[length] = next;
      next = {next.rows + kSums * next.n_rows * kTerms, next.n_rows * kOrder};
    }
    NO_UNROLL for (u32 i = 0; i < kBlock; ++i) factors[i] = i ? factors[i - 1] * kOrder : 1;
    EACH_SUM for (int s = 0; s < kSums; ++s) partial[s] = Real(0);
  }

  INLINE void clear(const Launch& launch, Core& core) {
    Real uncounted[kSums];
    sums_at(core, launch.burn_in % kBlock, uncounted);
    EACH_SUM for (int s = 0; s < kSums; ++s) {
      total[s].clear(), partial[s] = partial[s] - uncounted[s];
    }
  }

  INLINE void close_block(const Launch&, Core& core) {
    look_up(core, passed, kBlock, 1, partial), passed = 0;
  }

  INLINE void flush(const Launch&, Core&, u64) {
    EACH_SUM for (int s = 0; s < kSums; ++s) total[s].add(partial[s]), partial[s] = Real(0);
  }

  INLINE void read(const Launch& launch, Core& core, u64 checkpoint, Wide* reading) {
    Real part[kSums];
    sums_at(core, launch.checkpoints[checkpoint] % kBlock, part);
    EACH_SUM for (int s = 0; s < kSums; ++s) {
      reading[s] = centred_mean(launch, core, checkpoint, s, total[s], part[s]);
    }
  }

 private:
  static constexpr u32 kBlock = kAngleTable[0].block;

  Total total[kSums];
  Real partial[kSums];  // since the last flush
  u32 stride, passed;   // the steps of this block that are in `partial`
  u64 factors[kBlock];  // from the block's angle to each step's
  struct Table {
    const double* rows;
    u64 n_rows;
  } tables[kBlock + 1];  // by the length of the stride
  struct Place {
    OneVector row;     // in its low word, where the row begins in its table
    OneVector within;  // from 0 to 1 across the row's cell
  } places[kBlock * Real::kVectors];

  // `partial` takes only the usual strides, so checkpoints change no result. It goes to the nearest
  // end of one, since the tables for the few steps that are left are then small.
  INLINE void sums_at(const Core& core, u32 step, Real* sums) {
    const u32 end = (step + stride / 2) / stride * stride, nearest = end < kBlock ? end : kBlock;
    if (passed < nearest) look_up(core, passed, nearest, 1, partial), passed = nearest;
    if (passed <= step) look_up(core, passed, step, 1, sums);
    else look_up(core, step, passed, -1, sums);
  }

  // sums = partial ± these steps of the block. All rows are found first, so that their loads have
  // nothing to wait for.
  NOINLINE void look_up(const Core& core, u32 from, u32 to, double sign, Real* sums) {
    const auto table_at = [&](u32 step) { return tables[to - step < stride ? to - step : stride]; };
    Place* at = places;
    NO_UNROLL for (u32 step = from; step < to; step += stride, at += Real::kVectors) {
      // A little fewer, so that θ = 0 is in the last row.
      const OneVector n_rows(2 * int(table_at(step).n_rows) * (1 - 0x1p-53));
      const u64 factor = factors[step];
      UNROLL for (int v = 0; v < Real::kVectors; ++v) {
        const auto first = vector_of(core.block_angle[0], v) | Lanes<u64, kWidth>(1);
        const auto angle =
            is_power_of_two(kOrder) ? first << __builtin_ctzll(factor) : times_any(first, factor);
        const OneVector place = fabs(one_plus_turn(angle) - OneVector(1.5)) * n_rows;
        const OneVector row = floor(place);
        at[v] = {fma(row, OneVector(kTerms), OneVector(0x1p52)), place - row};
      }
    }
    NO_UNROLL for (int s = 0; s < kSums; ++s) {
      Real sum = partial[s];
      at = places;
      NO_UNROLL for (u32 step = from; step < to; step += stride, at += Real::kVectors) {
        const Table table = table_at(step);
        const double* const rows = table.rows + s * table.n_rows * kTerms;
        UNROLL for (int v = 0; v < Real::kVectors; ++v) {
          sum.vector[v] = fused(value(rows, at[v]), sign - Vector{}, sum.vector[v]);
        }
      }
      sums[s] = sum;
    }
  }

  // A gather is slow. So each lane's row is loaded whole, and Horner's rule runs first across its
  // vectors and then across their lanes. The order in kPosition suits any width.
  static INLINE Vector value(const double* rows, const Place& place) {
    constexpr int kParts = kTerms / kWidth;
    Vector folded[kWidth], power = place.within.vector[0];
    UNROLL for (int w = 0; w < kWidth; ++w) {
      const u32 offset = reinterpret_cast<const u64*>(&place.row)[w];
      const Vector* const row = reinterpret_cast<const Vector*>(rows + offset);
      const Vector x = place.within.lane(w) - Vector{};
      folded[w] = horner_over<kParts>(x, [&](int j) { return row[kPosition[j] / kWidth]; });
    }
    transpose(folded);
    UNROLL for (int reached = 1; reached < kParts; reached *= 2) power *= power;
    return horner_over<kWidth>(power, [&](int j) { return folded[kPosition[j * kParts]]; });
  }

  template <int kCount, class Coefficient>
  static INLINE Vector horner_over(Vector x, Coefficient coefficient) {
    Vector sum = coefficient(kCount - 1);
    UNROLL for (int j = kCount - 2; j >= 0; --j) sum = fused(sum, x, coefficient(j));
    return sum;
  }
};

}  // namespace chaos
