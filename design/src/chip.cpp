#include "chip.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cctype>

#include "preflash/design/clock.hpp"

namespace preflash::design {
namespace {

/// A series of parts, by how its numbers start after "dsPIC", with the data sheets' speeds.
struct Series {
  std::string_view start;
  Core core;
  double usual_mips;
  double top_mips;
};

// The first match wins. The dsPIC33F's power parts (GS) come in a 50 MIPS grade.
constexpr std::array<Series, 12> kSeries = {{
    {"30F", Core::dspic30f, 30, 30},
    {"33FJ", Core::dspic33f, 40, 50},
    {"33F", Core::dspic33f, 40, 50},
    {"33EP", Core::dspic33e, 70, 70},
    {"33EV", Core::dspic33e, 70, 70},
    {"33ED", Core::dspic33e, 70, 70},
    {"33E", Core::dspic33e, 70, 70},
    {"33CH", Core::dspic33c, 90, 100},
    {"33CK", Core::dspic33c, 100, 100},
    {"33CD", Core::dspic33c, 100, 100},
    {"33C", Core::dspic33c, 100, 100},
    {"33A", Core::dspic33a, 200, 200},
}};
constexpr double kSecondaryCoreMips = 100, kGeneralPurpose33fMips = 40;
constexpr double kHertzPerMips = 1e6;

bool is_digit(char c) { return c >= '0' && c <= '9'; }

/// "33CK256MP506", from "dsPIC33CK256MP506-I/PT", "p33ck256mp506" or "__dsPIC33CK256MP506__".
std::string bare_number(std::string_view text) {
  std::string number;
  for (const char c : text) {
    if (c != ' ' && c != '_' && c != '-')
      number += static_cast<char>(std::toupper(static_cast<unsigned char>(c)));
  }
  // An order code adds speed, temperature and package: "-50I/SO".
  if (const std::size_t dash = text.rfind('-');
      dash != std::string_view::npos && text.find('/', dash) != std::string_view::npos) {
    return bare_number(text.substr(0, dash));
  }
  for (const std::string_view prefix : {"DSPIC", "PIC", "P"}) {
    if (number.starts_with(prefix)) return number.substr(prefix.size());
  }
  return number;
}

/// After its series, a part's number goes on with its memory size. "33AK" has one more letter.
bool belongs_to(std::string_view number, const Series& series) {
  if (!number.starts_with(series.start)) return false;
  const std::string_view rest = number.substr(series.start.size());
  const auto plain = [](char c) { return is_digit(c) || (c >= 'A' && c <= 'Z'); };
  const bool more_letters = series.start.ends_with('D') || series.core == Core::dspic33a;
  return std::all_of(rest.begin(), rest.end(), plain) &&
         (rest.empty() || is_digit(rest[0]) || more_letters || rest == "GS" || rest == "S1");
}

void read_core(const Entry& entry, KernelSpec& kernel) {
  const std::string number = bare_number(entry.text());
  const auto* const series = std::find_if(
      kSeries.begin(), kSeries.end(), [&](const Series& each) { return belongs_to(number, each); });
  if (series == kSeries.end()) {
    entry.fail(fmt::format(
        "\"{}\" is {}; give a part number such as \"dsPIC33CK256MP506\", or a family: dsPIC30F, "
        "dsPIC33F, dsPIC33E, dsPIC33C or dsPIC33A",
        entry.text(), number.starts_with("24") ? "a PIC24, which has no DSP engine" : "no dsPIC"));
  }
  kernel.core = series->core;
  kernel.secondary_core = number.ends_with("S1");
  if (kernel.secondary_core && series->start != "33CH")
    entry.fail("only a dsPIC33CH has a secondary core, as in \"dsPIC33CH512MP506S1\"");
  if (number != to_string(kernel.core).substr(std::string_view("dsPIC").size()))
    kernel.part = "dsPIC" + number;
  const bool general_purpose_33f = kernel.core == Core::dspic33f &&
                                   number.size() > series->start.size() &&
                                   number.find("GS") == std::string::npos;
  kernel.clock_hz =
      kHertzPerMips * (kernel.secondary_core ? kSecondaryCoreMips : series->usual_mips);
  kernel.top_clock_hz =
      kHertzPerMips * (general_purpose_33f ? kGeneralPurpose33fMips : series->top_mips);
}

}  // namespace

std::string_view to_string(Core core) {
  constexpr std::array<std::string_view, 5> kNames = {"dsPIC30F", "dsPIC33F", "dsPIC33E",
                                                      "dsPIC33C", "dsPIC33A"};
  return kNames[static_cast<std::size_t>(core)];
}

std::string clock_too_fast(const KernelSpec& kernel) {
  if (kernel.top_clock_hz == 0 || kernel.clock_hz <= kernel.top_clock_hz) return {};
  // An instruction takes two cycles of the oscillator, or four on the 30F and one on the 33A.
  const int divider = kernel.core == Core::dspic30f ? 4 : 2;
  const bool oscillator =
      kernel.core != Core::dspic33a && kernel.clock_hz / divider <= kernel.top_clock_hz;
  return fmt::format(
      "{} is above the {} that a {} can run; {}", format_quantity(kernel.clock_hz, "Hz"),
      format_quantity(kernel.top_clock_hz, "Hz"),
      kernel.part.empty() ? to_string(kernel.core) : kernel.part,
      oscillator
          ? fmt::format("if that is the oscillator (Fosc), the instruction clock (Fcy) is {}",
                        format_quantity(kernel.clock_hz / divider, "Hz"))
          : "give the instruction clock (Fcy), not the oscillator (Fosc), and check `core`");
}

void read_chip(const Table& table, KernelSpec& kernel) {
  const auto* const usual = std::find_if(
      kSeries.begin(), kSeries.end(), [&](const Series& each) { return each.core == kernel.core; });
  kernel.top_clock_hz = kHertzPerMips * usual->top_mips;
  if (const auto core = table.find("core")) read_core(*core, kernel);
  if (const auto clock = table.find("clock")) {
    kernel.clock_hz = clock->quantity(Unit::hertz, Sign::positive);
    kernel.clock_place = clock->place();
    if (kernel.clock_hz < 1e3 || kernel.clock_hz > 1e10)
      clock->fail("must lie between 1 kHz and 10 GHz; write it as \"40 MHz\"");
  }
}

void doubt_clock(const KernelSpec& kernel, std::vector<std::string>& warnings) {
  if (const std::string doubt = clock_too_fast(kernel); !doubt.empty())
    warnings.push_back(fmt::format("{}: kernel.clock: {}", to_string(kernel.clock_place), doubt));
}

void require_modelled_core(const Table& table, const KernelSpec& kernel) {
  if (kernel.core != Core::dspic33a || kernel.language == Language::c) return;
  table["core"].fail(fmt::format(
      "the dsPIC33A is a 32-bit core whose machine code is not supported{}; give your kernel's C "
      "files in `sources`",
      kernel.language == Language::production ? ", and the production kernel is 16-bit code" : ""));
}

}  // namespace preflash::design
