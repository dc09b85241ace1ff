/* The kernel's tables. They are in C, since Cython fills arrays only when a module is imported. */
#ifndef FSP_CONSTANTS_H
#define FSP_CONSTANTS_H

#include <stdint.h>

static const uint64_t LANE_NUMBERS[8] = {0, 1, 2, 3, 4, 5, 6, 7};

/* sin(r) = r + r^3 P(r^2) for |r| <= pi / 2. */
static const double SINE[8] = {
    2.721174994347323e-15, -7.642991492744328e-13, 1.6058939706042378e-10,
    -2.5052106872805148e-08, 2.7557319211137296e-06, -0.00019841269841209218,
    0.008333333333333194, -0.16666666666666666,
};

/* sin(pi r)^2 = RIPPLE_SCALE (r Q(r^2))^2 for |r| <= 1 / 2. Q's leading 1 is left out. */
static const double RIPPLE[7] = {
    -22.060247546139117, 348.9266073868054, -3888.9387275539307, 28370.29785867314,
    -120729.51080068933, 244649.13869940003, -148728.8418606163,
};

/* The bits of 1 / pi, from 64 places before the point. */
static const uint32_t INVERSE_PI[40] = {
    0x00000000, 0x00000000, 0x517CC1B7, 0x27220A94, 0xFE13ABE8, 0xFA9A6EE0, 0x6DB14ACC,
    0x9E21C820, 0xFF28B1D5, 0xEF5DE2B0, 0xDB92371D, 0x2126E970, 0x03249775, 0x04E8C90E,
    0x7F0EF58E, 0x5894D39F, 0x74411AFA, 0x975DA242, 0x74CE3813, 0x5A2FBF20, 0x9CC8EB1C,
    0xC1A99CFA, 0x4E422FC5, 0xDEFC941D, 0x8FFC4BFF, 0xEF02CC07, 0xF79788C5, 0xAD05368F,
    0xB69B3F67, 0x93E584DB, 0xA7A31FB3, 0x4F2FF516, 0xBA93DD63, 0xF5F2F8BD, 0x9E839CFB,
    0xC5294975, 0x35FDAFD8, 0x8FC6AE84, 0x2B019823, 0x7E3DB5D5,
};

/* log((1 + s) / (1 - s)) = 2 s + s^3 P(s^2) for |s| <= 0.1716. */
static const double LOGARITHM[7] = {
    0.14796446021253953, 0.15314003616731708, 0.1818356605211906, 0.2222219854215435,
    0.28571428742667726, 0.39999999999413527, 0.6666666666666734,
};

/* Each row is a centre, then its constant c. */
static const double LANGERMANN[5][3] = {{3, 5, 1}, {5, 2, 2}, {2, 1, 5}, {1, 4, 2}, {7, 9, 3}};

static const double SHEKEL[10][5] = {
    {4, 4, 4, 4, 0.1}, {1, 1, 1, 1, 0.2}, {8, 8, 8, 8, 0.2}, {6, 6, 6, 6, 0.4}, {3, 7, 3, 7, 0.4},
    {2, 9, 2, 9, 0.6}, {5, 5, 3, 3, 0.3}, {8, 1, 8, 1, 0.7}, {6, 2, 6, 2, 0.5},
    {7, 3.6, 7, 3.6, 0.5},
};

#endif
