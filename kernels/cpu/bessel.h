// Bessel's functions, which every system's C library has, but not every compiler knows.

#ifdef _WIN32
#define BESSEL(name) _##name
#else
#define BESSEL(name) name
#endif

extern "C" double BESSEL(j0)(double);
extern "C" double BESSEL(j1)(double);

namespace chaos {

NOINLINE Real j0(Real a) { return each_lane(a, [](Scalar x) { return ::BESSEL(j0)(x); }); }
NOINLINE Real j1(Real a) { return each_lane(a, [](Scalar x) { return ::BESSEL(j1)(x); }); }

}  // namespace chaos
