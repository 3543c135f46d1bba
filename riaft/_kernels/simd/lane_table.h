/* LANE_TABLE[byte] holds the byte's bits as 0.0 or 1.0. Forms without mask registers multiply by
 * it, which is exact and takes one load. */
#define BIT(b, i) (float)(((b) >> (i)) & 1)
#define ROW(b) {BIT(b, 0), BIT(b, 1), BIT(b, 2), BIT(b, 3), BIT(b, 4), BIT(b, 5), BIT(b, 6), BIT(b, 7)}
#define ROWS_4(b) ROW(b), ROW(b + 1), ROW(b + 2), ROW(b + 3)
#define ROWS_16(b) ROWS_4(b), ROWS_4(b + 4), ROWS_4(b + 8), ROWS_4(b + 12)
#define ROWS_64(b) ROWS_16(b), ROWS_16(b + 16), ROWS_16(b + 32), ROWS_16(b + 48)

#if defined(__GNUC__)
__attribute__((aligned(64)))
#elif defined(_MSC_VER)
__declspec(align(64))
#endif
static const float LANE_TABLE[256][8] = {ROWS_64(0), ROWS_64(64), ROWS_64(128), ROWS_64(192)};

#define LANES_OF(mask, i) (LANE_TABLE[((const uint8_t *)(mask))[(i) / (8 / LANES)]] + (i) % (8 / LANES) * LANES)
