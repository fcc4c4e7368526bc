// Plain runs of a graph from reset. They show what can happen, so that no time goes on trying to
// prove that it cannot.
#pragma once

#include "preflash/prover/range_analysis.hpp"

namespace preflash::prover {

// The inputs of each call, from reset.
using InputSequence = std::vector<std::vector<std::int64_t>>;

// Jumps among the ends of the input ranges at several rates, and values in between; the shortest
// come first. Always the same for a graph.
std::vector<InputSequence> survey_sequences(const Graph& graph);

// The range that each node covered.
Facts observed_ranges(const Graph& graph, const std::vector<InputSequence>& sequences);

// The sequence as far as the first call in which `goal` is not 0, if there is one.
std::optional<InputSequence> run_until(const Graph& graph, NodeId goal,
                                       const InputSequence& sequence);

// Each corner of the input ranges, held for up to `calls` calls: what a slow integrator needs.
std::optional<InputSequence> hold_until(const Graph& graph, NodeId goal, std::int64_t calls);

// Short runs from reset, `calls` calls in all, with each input at an end of its range, anywhere in
// it, or as it was.
std::vector<InputSequence> wandering_sequences(const Graph& graph, std::int64_t calls);

// Single calls with random inputs of all magnitudes, each within the facts.
std::optional<InputSequence> sample_until(const Graph& graph, const Facts& facts, NodeId goal,
                                          int samples);

// The inputs that drive `node` furthest up (sign 1) or down (-1) in the last of `calls` calls, as
// far as its linear form shows: the signs of the impulse response, in reverse.
InputSequence worst_case_sequence(const RangeAnalysis& analysis, NodeId node, int sign, int calls);

}  // namespace preflash::prover
