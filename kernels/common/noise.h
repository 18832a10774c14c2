// Random numbers for the noise of custom maps. _noise/default.py says what it is for.

namespace chaos {

// Uniform in (-1, 1), from the leading `width` bits of a draw.
INLINE Real symmetric_noise(const Bits& draw, int width) {
#if SCALAR_BITS == 64
  const Bits mantissa = draw >> 12 & Bits(((1ull << width) - 1) << (52 - width));
  return as_wide(mantissa | Bits(0x400ull << 52 | 1ull << (51 - width))) - Real(3.0);
#else
  const Bits centred = ((draw & Bits(~0ull << (64 - width))) ^ Bits(1ull << 63)) | Bits(1ull << 32);
  return to_float(leading_word(centred)) * Real(0x1p-31f);
#endif
}

#if SCALAR_BITS == 32
// In float32 kicks are frequent, and Philox would cost many times as much as the step. So one of
// its draws seeds this linear congruential generator, for the kicks of one period. It gives
// whole numbers within 2^31 of 0, and the kick scales them with a factor that it needs anyway.
INLINE Real next_quick_noise(Word& state) {
  state = low_word(multiply_words(state, 0x915F77F5u)) + Word(0x9E3779B9u);
  return to_float(leading_word(Bits(state) << 32));
}
#endif

}  // namespace chaos
