#pragma once

#include <fmt/core.h>

#include <array>

#include "core/cpu.hpp"
#include "preflash/graph/graph.hpp"

namespace preflash::dspic::lifter {

/// A data address, or a slot plus kFirstSlot.
using Location = std::uint32_t;
inline constexpr Location kFirstSlot = 0x10000;

/// The slot that a banked or shadow slot is a copy of.
inline int live_slot(int slot) {
  using namespace core;
  if (slot >= kBanks) return (slot - kBanks) % kBankSlots;
  return slot >= kShadowFlags ? kC + slot - kShadowFlags
         : slot >= kShadowW   ? slot - kShadowW
                              : slot;
}

inline graph::Range range_at(Location location) {
  if (location < kFirstSlot) return graph::signed_range(16);
  const int slot = live_slot(static_cast<int>(location - kFirstSlot));
  if (slot == core::kAccA || slot == core::kAccB) return graph::signed_range(40);
  if (slot == core::kPriority) return graph::unsigned_range(3);
  return core::address_of(slot) == sfr::kSr ? graph::unsigned_range(1) : graph::signed_range(16);
}

inline std::string name_at(const Image& image, Location location) {
  using namespace core;
  if (location < kFirstSlot) return image.data_name(static_cast<std::uint16_t>(location));
  constexpr std::array kNames = {"ACCA",    "ACCB",   "SR.OA", "SR.OB", "SR.SA", "SR.SB",
                                 "CORCON",  "SR.C",   "SR.Z",  "SR.OV", "SR.N",  "SR.DC",
                                 "SR.N^OV", "SR.IPL", "SPLIM", "MODCON"};
  static_assert(kNames.size() == kShadowW - kAccA);
  const auto slot = static_cast<int>(location - kFirstSlot);
  const int live = live_slot(slot);
  std::string name = live < kAccA ? fmt::format("w{}", live) : kNames[live - kAccA];
  if (slot >= kBanks) return fmt::format("{} of bank {}", name, (slot - kBanks) / kBankSlots);
  return slot >= kShadowW ? "shadow " + name : name;
}

}  // namespace preflash::dspic::lifter
