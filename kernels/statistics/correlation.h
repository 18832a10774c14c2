// Sums of y(i) y(i - lag), where y is an observable less its centre. A step only stores y; the
// products are taken at the flush, when each value that is loaded serves several lags.

namespace chaos {

struct LaggedProducts : Hooks {
  static constexpr int kGroup = 4;
  static_assert(kHistory % kGroup == 0 && kHistory >= kLags);

  Total sum[kSums], products[kSums][kLags];
  Real series[kSums][kHistory + kFlushInterval];  // with zeros before the first point
  Real unit[kSums], shift[kSums];
  u64 flushed;  // the step of the last flush

  template <class Io> INLINE void exchange(Io& io, Common&) {
    NO_UNROLL for (int s = 0; s < kSums; ++s) {
      sum[s].exchange(io);
      NO_UNROLL for (int lag = 0; lag < kLags; ++lag) products[s][lag].exchange(io);
      NO_UNROLL for (int i = 0; i < kHistory; ++i) io.real(series[s][i]);
    }
  }

  INLINE void begin(const Launch& launch, Common& common) {
    UNROLL for (int s = 0; s < kSums; ++s) {
      const Wide scale = common.parameter(launch, 2 * s + 1);
      unit[s] = narrow(scale), shift[s] = narrow(-common.parameter(launch, 2 * s) * scale);
    }
    flushed = launch.first_counted();
  }

  INLINE void after_step(const Launch&, Common&, u64 step, Real*, const Real* value) {
    if (step < flushed) return;
    UNROLL for (int s = 0; s < kSums; ++s) {
      series[s][kHistory + (step - flushed)] = fma(value[s], unit[s], shift[s]);
    }
  }

  PERIODIC void flush(const Launch&, Common&, u64 step) {
    if (step <= flushed) return;
    const int n = int(step - flushed);
    NO_UNROLL for (int s = 0; s < kSums; ++s) {
      const Real* const y = series[s] + kHistory;
      Real plain = Real(0);
      NO_UNROLL for (int i = 0; i < n; ++i) plain = plain + y[i];
      sum[s].add(plain);
      NO_UNROLL for (int first = 0; first < kLags; first += kGroup) {
        Real part[kGroup];
        UNROLL for (int g = 0; g < kGroup; ++g) part[g] = Real(0);
        const auto take_point = [&](int i) {
          UNROLL for (int g = 0; g < kGroup; ++g) part[g] = fma(y[i], y[i - first - g], part[g]);
        };
        int i = 0;
        NO_UNROLL for (; i + kGroup <= n; i += kGroup) {
          UNROLL for (int k = 0; k < kGroup; ++k) take_point(i + k);
        }
        NO_UNROLL for (; i < n; ++i) take_point(i);
        UNROLL for (int g = 0; g < kGroup; ++g) {
          if (first + g < kLags) products[s][first + g].add(part[g]);
        }
      }
      NO_UNROLL for (int i = 0; i < kHistory; ++i) series[s][i] = series[s][i + n];
    }
    flushed = step;
  }

  // For each observable: its mean m, the mean product at each lag, and those plus m, whose scatter
  // gives their covariance with m. Then for each the Green-Kubo sum of its products, and that plus
  // m. It is read only where a launch ends, so it may flush.
  INLINE void read(const Launch& launch, Common& common, u64, Wide* reading) {
    flush(launch, common, launch.end);
    const double n = double(launch.end - launch.burn_in);
    Wide* green_kubo = reading + kSums * (1 + 2 * kLags);
    NO_UNROLL for (int s = 0; s < kSums; ++s, reading += 1 + 2 * kLags, green_kubo += 2) {
      reading[0] = sum[s].whole() * Wide(1 / n), green_kubo[0] = Wide(0);
      NO_UNROLL for (int lag = 0; lag < kLags; ++lag) {
        reading[1 + lag] = products[s][lag].whole() * Wide(lag < n ? 1 / (n - lag) : 0);
        reading[1 + kLags + lag] = reading[1 + lag] + reading[0];
        green_kubo[0] = fma(reading[1 + lag], Wide(lag == 0 ? 0.5 : 1), green_kubo[0]);
      }
      green_kubo[1] = green_kubo[0] + reading[0];
    }
  }
};

}  // namespace chaos
