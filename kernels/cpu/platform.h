// What the common files need of a CPU, besides the arithmetic of lanes.h.

namespace chaos {

// Hides a value from the optimiser. GCC unrolls a loop of few passes whatever it is told.
template <class T>
INLINE T opaque(T value) {
  asm("" : "+r"(value));
  return value;
}
INLINE Real opaque(Real value) {
#ifdef X86
  FOR_VECTORS(Real::kVectors, asm("" : "+v"(value.vector[i])))
#elif defined(__aarch64__)
  FOR_VECTORS(Real::kVectors, asm("" : "+w"(value.vector[i])))
#endif
  return value;
}

// For routines that loop over the vectors, one at a time.
using OneVector = Lanes<Scalar, Real::kWidth>;
INLINE int n_vectors() { return opaque(Real::kVectors); }
template <class T>
INLINE auto& vector_of(const Lanes<T>& x, int v) {
  return reinterpret_cast<Lanes<T, Lanes<T>::kWidth>*>(const_cast<Lanes<T>*>(&x))[v];
}

// Integer work is done on a group of vectors at a time. With fewer, the processor would wait for
// each multiplication, and more would not fit the registers. One is the quickest to compile.
constexpr int kGroupVectors = !kDrawsOften ? 1 : kSplitsVectors ? 2 : 4;
constexpr int kGroups = (kVectorsInFlight + kGroupVectors - 1) / kGroupVectors;
using Group = Lanes<u64, kLanes / kGroups>;

INLINE Group& group(Bits& bits, int g) { return reinterpret_cast<Group*>(&bits)[g]; }
INLINE const Group& group(const Bits& bits, int g) { return group(const_cast<Bits&>(bits), g); }

INLINE int trailing_zeros(u32 value) { return __builtin_ctz(value); }

// a = function(a, b)
template <class Function>
INLINE void update(Bits& a, const Bits& b, Function function) {
  UNROLL for (int g = 0; g < kGroups; ++g) group(a, g) = function(group(a, g), group(b, g));
}

// Lanes and memory. `available` counts the trajectories that exist from here on. The lanes past
// them repeat the last one, so that they meet no numbers that it does not.

INLINE int lanes_in_use(u64 available) { return available < kLanes ? int(available) : kLanes; }

// Lane i gets divmod(first + i, divisor).
NOINLINE void divide_lanes(u64 first, u64 available, u64 divisor, Bits& quotients, Bits& rests) {
  u64 quotient = first / divisor, rest = first % divisor, lanes[2][kLanes];
  for (int i = 0; i < kLanes; ++i) {
    lanes[0][i] = quotient, lanes[1][i] = rest;
    if (u64(i + 1) < available && ++rest == divisor) ++quotient, rest = 0;
  }
  __builtin_memcpy(quotients.vector, lanes[0], sizeof(Bits));
  __builtin_memcpy(rests.vector, lanes[1], sizeof(Bits));
}

constexpr Bits::Vector kLaneOffsets = {
  0, 1,
#if VECTOR_BYTES >= 32
  2, 3,
#endif
#if VECTOR_BYTES == 64
  4, 5, 6, 7,
#endif
};

using Vector = Wide::Vector;
constexpr int kWidth = Wide::kWidth;

// The lanes are numbered through a, and then through b.
INLINE Vector shuffle(Vector a, Vector b, Bits::Vector lanes) {
#ifdef __clang__
  Vector picked = a;
  UNROLL for (int w = 0; w < kWidth; ++w) {
    picked[w] = (lanes[w] < kWidth ? a : b)[lanes[w] % kWidth];
  }
  return picked;
#else  // GCC does not see the shuffle in that loop
  return __builtin_shuffle(a, b, lanes);
#endif
}

// Each stage exchanges squares of kSize lanes across the diagonal.
template <int kSize = 1>
INLINE void transpose(Vector (&rows)[kWidth]) {
  if constexpr (kSize < kWidth) {
    const Bits::Vector lanes = kLaneOffsets + (kLaneOffsets & kSize) * (kWidth / kSize - 1);
    UNROLL for (int i = 0; i < kWidth; ++i) {
      if (i & kSize) continue;
      const Vector a = rows[i], b = rows[i + kSize];
      rows[i] = shuffle(a, b, lanes), rows[i + kSize] = shuffle(a, b, lanes + kSize);
    }
    transpose<2 * kSize>(rows);
  }
}

INLINE Bits lane_numbers(u64 first) {
  EACH_VECTOR(Bits, kLaneOffsets + (first + i * Bits::kWidth));
}

template <class T>
NOINLINE Lanes<T> load_lanes(const T* from, u64 available) {
  T last[kLanes];
  if (available < kLanes) {
    NO_UNROLL for (u64 i = 0; i < kLanes; ++i) last[i] = from[i < available ? i : available - 1];
    from = last;
  }
  using Unaligned = typename Lanes<T>::Unaligned;
  EACH_VECTOR(Lanes<T>, reinterpret_cast<const Unaligned*>(from)[i]);
}

template <class T>
INLINE void store_all_lanes(T* to, const Lanes<T>& value) {
  using Unaligned = typename Lanes<T>::Unaligned;
  FOR_VECTORS(Lanes<T>::kVectors, reinterpret_cast<Unaligned*>(to)[i] = value.vector[i])
}

template <class T>
NOINLINE void store_lanes(T* to, u64 available, const Lanes<T>& value, u64 stride = 1) {
  if (available >= kLanes && stride == 1) {
    store_all_lanes(to, value);
  } else {
    const int n = lanes_in_use(available);
    NO_UNROLL for (int i = 0; i < n; ++i) to[i * stride] = value.lane(i);
  }
}

// One number or a vector of them, at any address.
template <class T>
INLINE T load_numbers(const double* from) {
  T value;
  __builtin_memcpy(&value, from, sizeof value);
  return value;
}
template <class T>
INLINE void store_numbers(double* to, const T& value) {
  __builtin_memcpy(to, &value, sizeof value);
}

NOINLINE Wide gather(const double* table, const Bits& index) {
  double values[kLanes];
  NO_UNROLL for (int i = 0; i < kLanes; ++i) values[i] = table[index.lane(i)];
  return load_lanes(values, kLanes);
}

// The leading 52 bits of an angle, as a number in [1, 2).
template <class Angles>
INLINE auto one_plus_turn(Angles angle) { return as_wide(angle >> 12 | Angles(0x3ffull << 52)); }

// Uniform in (0, 1).
INLINE Real unit_interval(const Bits& random) {
  const Real rounded = narrow(one_plus_turn(random) - Wide(1.0 - 0x1p-53));
  return SCALAR_BITS == 64 ? rounded : at_most(rounded, Real(1.0f - 0x1p-24f));
}

// 1/4 - |t|, for an angle of t turns between -1/2 and 1/2.
INLINE Real turns_to_quarter(const Bits& angle) {
#if SCALAR_BITS == 32
  const auto odd = leading_word(angle | Bits(1ull << 32));  // so that the result is never 0
  return to_float(decltype(odd)(1 << 30) - abs(odd)) * Real(0x1p-32f);
#elif VECTOR_BYTES == 64  // which converts 64-bit integers in one instruction
  Real size;
  FOR_VECTORS(Real::kVectors, size.vector[i] = __builtin_convertvector(
      Bits::Vector(_mm512_abs_epi64(NativeInteger(angle.vector[i]))), Real::Vector))
  return fma(size, Real(-0x1p-64), Real(0.25));
#else
  return fabs(one_plus_turn(angle) - Real(1.5)) - Real(0.25);
#endif
}

// Applies a function of one number to every lane.
template <class L, class Function>
INLINE L each_lane(L x, Function function) {
  Scalar* const values = reinterpret_cast<Scalar*>(x.vector);
  NO_UNROLL for (int i = 0; i < L::kVectors * L::kWidth; ++i) values[i] = function(values[i]);
  return x;
}

// A tile's readings are reduced as soon as it is done, so each tile writes over the last one's.
INLINE u64 readings_column(u64 column, bool keeps_all, int tile) {
  return keeps_all ? column : column % tile;
}

// Tiles are merged as they finish, so only one waits on each level of the tree (see moments.h).
INLINE u64 place_of_tail(u64 tile) { return __builtin_ctzll(tile); }

// The number of a tally, as a double, since few processors convert vectors to 64-bit integers.
using Index = Wide;

INLINE Index to_index(const Bits& number) {
  return as_wide(number | as_bits(Wide(0x1p52))) - Wide(0x1p52);
}

// Rounded down, and at least -1.
INLINE Index bin_number(const Real& place) { return at_least(floor(widen(place)), Wide(-1)); }

// Adds to counts that belong to this launch alone.
class Tally {
 public:
  INLINE void open(u64* all, u64 /*size*/, u64 /*n_copies*/, u64 available) {
    counts = all, n_lanes = lanes_in_use(available), has_pending = false;
  }
  INLINE void add(const Index& index, const Bits& amount) {
    NO_UNROLL for (int i = 0; i < n_lanes; ++i) counts[int(index.lane(i))] += amount.lane(i);
  }
  // What add_one adds for each lane: 1 or 0.
  INLINE void set_weight(const Wide& flags) {
    weight = flags, all_count = n_lanes == kLanes && !any_below(flags, 1.0);
  }
  // The increments run one call late, so that they overlap with the next step's arithmetic.
  INLINE void add_one(const Index& origin, const Index& offset) {
    if (RARELY(!all_count)) return add_some(origin + offset);
    const Wide size = Wide(sizeof(u64)), bias = Wide(0x1p52);  // leaves a number in the last bits
    close();
    pending = as_bits(fma(offset, size, origin * size + bias)) +
              (Bits(reinterpret_cast<u64>(counts)) - as_bits(bias));
    has_pending = true;
  }
  INLINE void close() {
    constexpr int kPerPass = kLanes < 16 ? kLanes : 16;  // more would outgrow the decoded cache
    const u64* address = reinterpret_cast<const u64*>(&pending);
    const u64* const end = address + kLanes * has_pending;
    // Adding a register to memory is quicker than an increment.
    for (const u64 one = opaque(1ull); address != end; address = opaque(address + kPerPass)) {
      UNROLL for (int i = 0; i < kPerPass; ++i) *reinterpret_cast<u64*>(address[i]) += one;
    }
    has_pending = false;
  }

 private:
  INLINE void add_some(const Index& index) {
    NO_UNROLL for (int i = 0; i < n_lanes; ++i) counts[int(index.lane(i))] += int(weight.lane(i));
  }

  Bits pending;
  Wide weight;
  u64* counts;
  int n_lanes;
  bool has_pending, all_count;
};

// Library functions: glibc's vector forms where source.py found them, else one lane at a time.

#define SCALAR_FUNCTION_1(name) \
  NOINLINE Real name(Real a) { return each_lane(a, [](Scalar x) { return LIBM(name)(x); }); }
#define SCALAR_FUNCTION_2(name)                                               \
  NOINLINE Real name(Real a, Real b) {                                        \
    int i = 0;                                                                \
    return each_lane(a, [&](Scalar x) { return LIBM(name)(x, b.lane(i++)); }); \
  }

#ifdef X86
#define VECTOR_FUNCTION_1(name)                              \
  extern "C" Real::Vector LIBMVEC(v_##name)(Real::Vector);   \
  NOINLINE Real name(Real a) { EACH_VECTOR(Real, LIBMVEC(v_##name)(a.vector[i])); }
#define VECTOR_FUNCTION_2(name)                                            \
  extern "C" Real::Vector LIBMVEC(vv_##name)(Real::Vector, Real::Vector);  \
  NOINLINE Real name(Real a, Real b) {                                     \
    EACH_VECTOR(Real, LIBMVEC(vv_##name)(a.vector[i], b.vector[i]));       \
  }
#else
#define VECTOR_FUNCTION_1 SCALAR_FUNCTION_1
#define VECTOR_FUNCTION_2 SCALAR_FUNCTION_2
#endif

LIBRARY_FUNCTIONS

}  // namespace chaos
