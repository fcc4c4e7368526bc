#pragma once

// What the two adapters for a user's code have in common.

#include <algorithm>
#include <string>
#include <vector>

#include "preflash/dspic_model/event.hpp"
#include "preflash/dspic_model/family.hpp"
#include "preflash/dspic_model/source.hpp"
#include "preflash/properties/kernel.hpp"

namespace preflash::properties {

/// A dsPIC33A, which only C can name, counts as the newest of the 16-bit cores.
inline dspic::Family chip_family(design::Core core) {
  return dspic::parse_family(design::to_string(core)).value_or(dspic::Family::k33C);
}

/// Runs `work`. An error that names no firmware file belongs to this line of the design file.
template <class Work>
decltype(auto) blaming(const Place& place, Work work) {
  try {
    return work();
  } catch (const dspic::SourceError& error) {
    throw design::InputError(error.file().empty() ? place : Place{error.file(), error.line()},
                             error.cause());
  }
}

inline Event::Kind wrap_or_saturation(dspic::EventKind kind) {
  const bool saturated = kind == dspic::EventKind::kAccumulatorSaturation ||
                         kind == dspic::EventKind::kStoreSaturation;
  return saturated ? Event::Kind::saturation : Event::Kind::wrap;
}

/// Where the signal that `assignment` names stands in `signals`. Marks it as read.
inline std::size_t bind_signal(const design::Assignment& assignment,
                               const std::vector<std::string>& signals, KernelInfo& info) {
  const auto found = std::find(signals.begin(), signals.end(), assignment.value.name);
  if (found == signals.end()) {
    throw design::InputError(assignment.place,
                             "there is no signal `" + assignment.value.name + "` here");
  }
  info.reads_signal[found - signals.begin()] = true;
  return found - signals.begin();
}

inline void add_assumptions(KernelInfo& info, dspic::UnconfirmedSet unconfirmed) {
  for (const dspic::Unconfirmed behaviour : unconfirmed.list()) {
    const std::string text(describe(behaviour));
    if (std::count(info.assumptions.begin(), info.assumptions.end(), text) == 0) {
      info.assumptions.push_back(text);
    }
  }
}

/// "a, b, c and 4 more".
inline std::string short_list(const std::vector<std::string>& names, std::size_t most) {
  std::string text;
  for (std::size_t i = 0; i < std::min(names.size(), most); ++i)
    text += (i > 0 ? ", " : "") + names[i];
  return names.size() > most ? text + " and " + std::to_string(names.size() - most) + " more"
                             : text;
}

inline KernelInfo describe_kernel(const design::KernelSpec& spec, std::size_t signals) {
  KernelInfo info;
  std::vector<std::string> names;
  names.reserve(spec.sources.size());
  for (const auto& source : spec.sources) names.push_back(source.filename().string());
  info.description = short_list(names, 2);
  info.reads_signal.resize(signals);
  for (const design::Output& output : spec.outputs) info.outputs.push_back(output.name);
  return info;
}

}  // namespace preflash::properties
