// Equations are templates over their number: with `double` they compute, and with Symbol they
// write themselves down as a Formula. So they may not branch on a number; they use `choose`.
#pragma once

#include <functional>

#include "preflash/reference/formula.hpp"

namespace preflash::reference {

/// A constant, or a node of the formula that is being recorded.
struct Symbol {
  Symbol(double constant = 0) : value(constant) {}  // NOLINT(google-explicit-constructor)
  Symbol(Formula* its_formula, int its_node) : formula(its_formula), node(its_node) {}

  double value = 0;
  Formula* formula = nullptr;
  int node = -1;
};

inline double lesser(double a, double b) { return a < b ? a : b; }
inline double greater(double a, double b) { return a > b ? a : b; }
inline bool is_below(double a, double b) { return a < b; }
inline double choose(bool condition, double yes, double no) { return condition ? yes : no; }

Symbol operator+(const Symbol& a, const Symbol& b);
Symbol operator-(const Symbol& a, const Symbol& b);
Symbol operator*(const Symbol& a, const Symbol& b);
Symbol operator/(const Symbol& a, const Symbol& b);
Symbol lesser(const Symbol& a, const Symbol& b);
Symbol greater(const Symbol& a, const Symbol& b);
Symbol is_below(const Symbol& a, const Symbol& b);
Symbol choose(const Symbol& condition, const Symbol& yes, const Symbol& no);

/// Gives one plant's results for the inputs. It must do the same operations for every plant.
using Recording = std::function<std::vector<Symbol>(std::size_t plant, std::span<const Symbol>)>;

Formula record(std::size_t plants, int inputs, const Recording& work);

}  // namespace preflash::reference
