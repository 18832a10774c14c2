// Hand-written loops for other_questions.py, on the logistic family. Each job has several forms.
// All take (starts, count, steps, output), and add to the output.

#define STEP(x) (3.9 * (x) * (1 - (x)))
#define EACH(j, n) for (int j = 0; j < (n); ++j)

enum { kBins = 1000, kLags = 33, kRun = 40 };

// Vectors find the bins, and `copies` tables keep successive increments apart.
#define HISTOGRAM(name, block, copies)                                   \
  void name(const double* starts, long count, long steps, double* out) { \
    unsigned counts[copies][kBins] = {{0}};                              \
    for (long first = 0; first < count; first += block) {                \
      double x[block];                                                   \
      int bin[block];                                                    \
      EACH(j, block) x[j] = starts[first + j];                           \
      for (long i = 0; i < steps; ++i) {                                 \
        EACH(j, block) bin[j] = (int)(x[j] * kBins), x[j] = STEP(x[j]);  \
        _Pragma("GCC unroll 8") EACH(j, block) ++counts[j % copies][bin[j]]; \
      }                                                                  \
    }                                                                    \
    EACH(c, copies) EACH(b, kBins) out[b] += counts[c][b];               \
  }
HISTOGRAM(histogram_small, 32, 1)
HISTOGRAM(histogram_large, 256, 1)
HISTOGRAM(histogram_copies, 64, 4)

// A run of points is stored, and then `group` lags at a time keep their sums in registers.
#define CORRELATION(name, block, group)                                             \
  void name(const double* starts, long count, long steps, double* out) {            \
    for (long first = 0; first < count; first += block) {                           \
      double x[block], seen[kLags - 1 + kRun][block] = {{0}}, sums[kLags][block] = {{0}}; \
      EACH(j, block) x[j] = starts[first + j];                                      \
      for (long done = 0; done < steps; done += kRun) {                             \
        EACH(i, kRun) EACH(j, block) seen[kLags - 1 + i][j] = x[j], x[j] = STEP(x[j]); \
        for (int lag = 0; lag < kLags; lag += group) {                              \
          _Pragma("omp simd") EACH(j, block) {                                      \
            double part[group] = {0};                                               \
            _Pragma("GCC unroll 40") EACH(i, kRun) _Pragma("GCC unroll 11") EACH(k, group) \
              part[k] += seen[kLags - 1 + i][j] * seen[kLags - 1 + i - lag - k][j]; \
            _Pragma("GCC unroll 11") EACH(k, group) sums[lag + k][j] += part[k];    \
          }                                                                         \
        }                                                                           \
        EACH(i, kLags - 1) EACH(j, block) seen[i][j] = seen[kRun + i][j];           \
      }                                                                             \
      EACH(lag, kLags) EACH(j, block) out[lag] += sums[lag][j];                     \
    }                                                                               \
  }
CORRELATION(correlation_single, 32, 1)
CORRELATION(correlation_three, 32, 3)
CORRELATION(correlation_eleven, 32, 11)

#define IN_HOLE(x) (fabs((x) - 0.3) < 0.001)

void survival_scalar(const double* starts, long count, long steps, double* out) {
  for (long j = 0; j < count; ++j) {
    long life = 0;
    for (double x = starts[j]; life < steps && !IN_HOLE(x); x = STEP(x)) ++life;
    ++out[life];
  }
}

// A block goes on until all of it has escaped.
#define SURVIVAL(name, block)                                                     \
  void name(const double* starts, long count, long steps, double* out) {          \
    for (long first = 0; first < count; first += block) {                         \
      double x[block], alive[block], life[block], left = block;                   \
      EACH(j, block) x[j] = starts[first + j], alive[j] = 1, life[j] = 0;         \
      for (long done = 0; done < steps && left > 0; done += kRun) {               \
        EACH(i, kRun) _Pragma("omp simd") EACH(j, block) {                        \
          alive[j] = IN_HOLE(x[j]) ? 0 : alive[j];                                \
          life[j] += alive[j], x[j] = STEP(x[j]);                                 \
        }                                                                         \
        left = 0;                                                                 \
        EACH(j, block) left += alive[j];                                          \
      }                                                                           \
      EACH(j, block) ++out[(long)life[j]];                                        \
    }                                                                             \
  }
SURVIVAL(survival_narrow, 16)
SURVIVAL(survival_middling, 32)
SURVIVAL(survival_wide, 64)
