#include "core/cpu.hpp"

namespace preflash::dspic::core {

void trap(const char* reason) { throw Stop{Outcome::kTrap, reason}; }

void stop_undefined(const char* what) {
  throw Stop{Outcome::kNotModelled, std::string(what) + " is undefined on the chip"};
}

std::uint16_t address_of(int slot) {
  if (slot >= kBanks) return address_of((slot - kBanks) % kBankSlots);
  if (slot >= kShadowW && slot < kShadowFlags) return sfr::w(slot - kShadowW);
  if (slot <= kStackPointer) return sfr::w(slot);
  for (const std::uint16_t address :
       {sfr::kAccAL, sfr::kAccBL, sfr::kCorcon, sfr::kSplim, sfr::kModcon}) {
    if (slot_at(address) == slot) return address;
  }
  return sfr::kSr;
}

}  // namespace preflash::dspic::core
