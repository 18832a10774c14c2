// Running means of one solvable coordinate, on a CPU. The steps compute nothing: the sum over a
// stride of them is looked up from the angle. _statistics/means/strides.py describes the tables.

namespace chaos {

struct Strides : Hooks {
  static constexpr u32 kBlock = kAngleTable[0].block;

  Total total[kSums];
  Real partial[kSums];  // since the last flush
  Bits angle;           // at step `passed` of the block
  u32 passed, stride;
  struct Table {
    const double* rows;
    u64 n_rows, factor;
  } tables[kBlock + 1];  // by the length of the stride

  template <class Io> INLINE void exchange(Io& io, Core&) {
    EACH_SUM for (int s = 0; s < kSums; ++s) total[s].exchange(io);
  }

  INLINE void begin(const Launch& launch, Core&) {
    const u64 n_cells = u64(launch.parameters[2 * kSums]);
    stride = u32(launch.parameters[2 * kSums + 1]), passed = 0;
    Table next{launch.step_table, n_cells, kOrder};
    NO_UNROLL for (u32 length = 1; length <= stride; ++length) {
      tables[length] = next;
      next = {next.rows + next.n_rows * kSums * kTerms, next.n_rows * kOrder, next.factor * kOrder};
    }
    EACH_SUM for (int s = 0; s < kSums; ++s) partial[s] = Real(0);
  }

  INLINE void clear(const Launch& launch, Core& core) {
    Real rest[kSums];
    reach(core, launch.burn_in % kBlock, rest);
    EACH_SUM for (int s = 0; s < kSums; ++s) total[s].clear(), partial[s] = -rest[s];
  }

  INLINE void close_block(const Launch&, Core& core) {
    take_strides(core, kBlock);
    if (passed < kBlock) look_up(partial, kBlock - passed, 1);
    passed = 0;
  }

  INLINE void flush(const Launch&, Core&, u64) {
    EACH_SUM for (int s = 0; s < kSums; ++s) total[s].add(partial[s]), partial[s] = Real(0);
  }

  INLINE void read(const Launch& launch, Core& core, u64 checkpoint, Wide* reading) {
    Real rest[kSums];
    reach(core, launch.checkpoints[checkpoint] % kBlock, rest);
    EACH_SUM for (int s = 0; s < kSums; ++s) {
      reading[s] = centred_mean(launch, core, checkpoint, s, total[s], partial[s] + rest[s]);
    }
  }

 private:
  // The whole strides up to a step of the block. They are the same whatever the checkpoints.
  INLINE void take_strides(const Core& core, u32 step) {
    if (passed == 0) angle = core.block_angle[0] | Bits(1);
    const u32 count = (step - passed) / stride;
    look_up(partial, stride, count), passed += count * stride;
  }

  // `rest` gets the sums over the steps that are left.
  INLINE void reach(const Core& core, u32 step, Real* rest) {
    take_strides(core, step);
    EACH_SUM for (int s = 0; s < kSums; ++s) rest[s] = Real(0);
    if (passed == step) return;
    const Bits kept = angle;
    look_up(rest, step - passed, 1), angle = kept;
  }

  struct Place {
    OneVector row;     // in its low word, the row's distance in bytes from the first
    OneVector within;  // from 0 to 1 across the row's cell
  } places[kBlock][Real::kVectors];

  // Adds `count` strides. All rows are found first, so that their loads have nothing to wait for.
  NOINLINE void look_up(Real* sums, u32 length, u32 count) {
    const Table table = tables[length];
    const OneVector n_rows(2 * table.n_rows * (1 - 0x1p-53));  // so that θ = 0 is in the last row
    const OneVector row_bytes(kTerms * sizeof(double));
    NO_UNROLL for (u32 i = 0; i < count; ++i) {
      UNROLL for (int v = 0; v < Real::kVectors; ++v) {
        const Lanes<u64, kWidth> now = vector_of(angle, v);
        const OneVector place = fabs(one_plus_turn(now) - OneVector(1.5)) * n_rows;
        const OneVector row = floor(place);
        places[i][v] = {fma(row, row_bytes, OneVector(0x1p52)), place - row};
        vector_of(angle, v) = is_power_of_two(kOrder) ? now << __builtin_ctzll(table.factor)
                                                      : times_any(now, table.factor);
      }
    }
    NO_UNROLL for (int s = 0; s < kSums; ++s) {
      const char* const rows = reinterpret_cast<const char*>(table.rows + s * table.n_rows * kTerms);
      Real sum = sums[s];
      NO_UNROLL for (u32 i = 0; i < count; ++i) {
        UNROLL for (int v = 0; v < Real::kVectors; ++v) sum.vector[v] += value(rows, places[i][v]);
      }
      sums[s] = sum;
    }
  }

  // A gather is slow. So each lane's row is loaded whole, and Horner's rule runs first across its
  // vectors and then across their lanes. kPosition, by power, suits any width.
  static INLINE Vector value(const char* rows, const Place& place) {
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
