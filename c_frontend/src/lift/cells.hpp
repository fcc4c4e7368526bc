#pragma once

#include <map>

#include "code.hpp"
#include "preflash/c_frontend/instance.hpp"
#include "preflash/graph/graph.hpp"

namespace preflash::c_frontend {

using graph::NodeId;

/// A value, and the condition under which nothing has set it. Node 0 is the constant 0.
struct Held {
  NodeId value = 0;
  NodeId unset = 0;
  bool operator==(const Held&) const = default;
};

/// How some bytes of memory are read.
struct Shape {
  int bytes = 2;
  bool is_signed = true;
  bool operator==(const Shape&) const = default;
};

/// The low bits of a value. Throws graph::GraphError where 64 bits would need more than a graph
/// has.
NodeId wrapped(graph::Builder& builder, NodeId value, int bits, bool is_signed);

/// Data memory on one path through a call. What was written stays whole, in the shape in which it
/// was written, so that a 32-bit variable is one node until something takes it apart.
class Cells {
 public:
  struct Cell {
    Shape shape;
    Held held;
    bool operator==(const Cell&) const = default;
  };

  /// What was not written is as in `start`, or unset if it belongs to a function.
  Cells(graph::Builder& builder, const Instance& start) : builder_(&builder), start_(&start) {}

  Held read(std::int64_t address, Shape shape) const;
  /// Returns whether that changed anything.
  bool write(std::int64_t address, Shape shape, Held held);
  void forget(const Object& object);
  /// Becomes `other` where the condition holds.
  void merge(NodeId condition, const Cells& other);

  /// By address. They do not overlap.
  const std::map<std::int64_t, Cell>& written() const { return cells_; }

 private:
  using Iterator = std::map<std::int64_t, Cell>::const_iterator;
  /// The first cell that ends after this address.
  Iterator first_from(std::int64_t address) const;
  Held part_of(Iterator cell, std::int64_t address, Shape shape) const;
  Held unwritten(std::int64_t address, Shape shape) const;

  graph::Builder* builder_;
  const Instance* start_;
  std::map<std::int64_t, Cell> cells_;
};

}  // namespace preflash::c_frontend
