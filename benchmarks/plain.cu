// The kernels that a GPU's owner would write by hand: one thread for each trajectory, iterated in
// floating point, with no noise and no checkpoints. cuda_peer.py puts in front of this the type
// Real, the sizes, and `Real step(Real* x)`, which moves the state on and gives the old one's
// value.
//
// `starts` is (kState, kStarts), and the threads take its columns in turn.

__device__ inline void load(Real* x, const Real* starts, int thread) {
  for (int i = 0; i < kState; ++i) x[i] = starts[i * kStarts + thread % kStarts];
}

#if defined(MEANS)

extern "C" __global__ void run(const Real* starts, Real* means, int count, int n_steps) {
  const int thread = blockIdx.x * blockDim.x + threadIdx.x;
  if (thread >= count) return;
  Real x[kState], sum = 0;
  load(x, starts, thread);
#pragma unroll 16
  for (int i = 0; i < n_steps; ++i) sum += step(x);
  means[thread] = sum / n_steps;
}

#elif defined(EXPONENT)

// The state ends with a tangent vector, which is normalised every 16 steps.
extern "C" __global__ void run(const Real* starts, Real* exponents, int count, int n_steps) {
  const int thread = blockIdx.x * blockDim.x + threadIdx.x;
  if (thread >= count) return;
  Real x[kState], sum = 0;
  Real* const vector = x + kState - kTangent;
  load(x, starts, thread);
  for (int done = 0; done < n_steps; done += 16) {
#pragma unroll
    for (int i = 0; i < 16; ++i) step(x);
    Real square = 0;
    for (int i = 0; i < kTangent; ++i) square += vector[i] * vector[i];
    const Real shrink = rsqrt(square);
    for (int i = 0; i < kTangent; ++i) vector[i] *= shrink;
    sum += log(square);
  }
  exponents[thread] = sum / (2 * n_steps);
}

#elif defined(DRIVEN)

// A flow or a noisy map. `settle` is like `step`, and comes after every kSettlingInterval of them.
// With kIsNoisy the state ends with a normal number, from xoshiro128+ by Box and Muller's method.
__device__ inline Real uniform(unsigned* s) {
  const unsigned word = s[0] + s[3], shifted = s[1] << 9;
  s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3], s[2] ^= shifted;
  s[3] = s[3] << 11 | s[3] >> 21;
  return (word | 1u) * Real(0x1p-32);
}

extern "C" __global__ void run(const Real* starts, Real* means, int count, int n_steps) {
  const int thread = blockIdx.x * blockDim.x + threadIdx.x;
  if (thread >= count) return;
  Real x[kState], sum = 0;
  load(x, starts, thread);
  unsigned bits[4], hash = thread;
  for (unsigned& word : bits) word = hash = ((hash ^ hash >> 15) + 0x9E3779B9u) * 0x85EBCA6Bu;
  for (int done = 0; done < n_steps; done += kSettlingInterval) {
#pragma unroll
    for (int i = 0; i < kSettlingInterval; i += 2) {
      const Real radius = sqrt(-2 * log(uniform(bits))), angle = Real(6.2831853) * uniform(bits);
      if (kIsNoisy) x[kState - 1] = radius * cos(angle);
      sum += step(x);
      if (kIsNoisy) x[kState - 1] = radius * sin(angle);
      sum += step(x);
    }
    sum += settle(x);
  }
  means[thread] = sum / n_steps;
}

#elif defined(HISTOGRAM)

// Of values in [0, 1). Neighbouring threads count in different copies, so that they seldom queue.
extern "C" __global__ void run(const Real* starts, unsigned long long* counts, int count,
                               int n_steps) {
  const int thread = blockIdx.x * blockDim.x + threadIdx.x;
  if (thread >= count) return;
  Real x[kState];
  load(x, starts, thread);
  const int copy = thread % kCopies * kBins;
#pragma unroll 16
  for (int i = 0; i < n_steps; ++i) atomicAdd(counts + (copy + int(step(x) * kBins)), 1ull);
}

#endif
