// Central moments of the running means, merged by Pebay's formulas (Sandia report 2008-6212).
//
// Tiles merge up a binary tree fixed by the trajectory numbers. _backends/moments.py continues that
// tree with the same operations in the same order, so chunk sizes change no bit of the result.

namespace chaos {

struct Moments {
  double count, mean, m2, m3, m4, frozen;
};

INLINE Moments merge(const Moments& a, const Moments& b) {
  const double count = a.count + b.count, divisor = count > 0 ? count : 1;
  const double fa = a.count / divisor, fb = b.count / divisor;
  const double gap = b.mean - a.mean, gap2 = gap * gap, between = gap2 * (a.count * fb);
  return {
      count,
      a.mean + gap * fb,
      a.m2 + b.m2 + between,
      a.m3 + b.m3 + between * gap * (fa - fb) + 3 * gap * (fa * b.m2 - fb * a.m2),
      a.m4 + b.m4 + between * gap2 * (fa * fa - fa * fb + fb * fb) +
          6 * gap2 * (fa * fa * b.m2 + fb * fb * a.m2) + 4 * gap * (fa * b.m3 - fb * a.m3),
      a.frozen + b.frozen,
  };
}

// One level of the tree, in place, shared among `n_workers`.
INLINE void merge_level(Moments* tiles, u64 n_tiles, u64 stride, u64 worker, u64 n_workers) {
  for (u64 left = 2 * stride * worker; left + stride < n_tiles; left += 2 * stride * n_workers) {
    tiles[left] = merge(tiles[left], tiles[left + stride]);
  }
}

}  // namespace chaos
