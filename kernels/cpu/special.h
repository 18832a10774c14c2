// Functions that every system's C library has, but that not every compiler knows how to reach.
// Windows has other names for Bessel's, and MinGW finds lgamma only if it is marked as imported.

#ifdef _WIN32
#define IMPORTED extern "C" __declspec(dllimport)
#define BESSEL(name) _##name
#else
#define IMPORTED extern "C"
#define BESSEL(name) name
#endif

IMPORTED double BESSEL(j0)(double);
IMPORTED double BESSEL(j1)(double);
IMPORTED double lgamma(double);

namespace chaos {

NOINLINE Real j0(Real a) { return each_lane(a, [](Scalar x) { return ::BESSEL(j0)(x); }); }
NOINLINE Real j1(Real a) { return each_lane(a, [](Scalar x) { return ::BESSEL(j1)(x); }); }
NOINLINE Real lgamma(Real a) { return each_lane(a, [](Scalar x) { return ::lgamma(x); }); }

}  // namespace chaos
