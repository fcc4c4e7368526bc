#pragma once

#include <cmath>
#include <cstdio>
#include <cstdlib>

#define EXPECT(condition)                                                 \
  do {                                                                    \
    if (!(condition)) {                                                   \
      std::printf("%s:%d: not so: %s\n", __FILE__, __LINE__, #condition); \
      std::exit(1);                                                       \
    }                                                                     \
  } while (false)

inline bool near(double value, double expected, double part = 1e-6) {
  return std::abs(value - expected) <= part * std::abs(expected);
}
