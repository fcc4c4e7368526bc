#include "preflash/dspic_model/engine.hpp"

#include <fmt/core.h>
#include <gtest/gtest.h>
#include <rapidcheck.h>
#include <rapidcheck/detail/TestListenerAdapter.h>

#include <set>

#include "core/small_program.hpp"
#include "engine/oracle.hpp"

namespace preflash::dspic::testing {
namespace {

using oracle::Integer;

std::int64_t pick(std::int64_t low, std::int64_t high) {
  return *rc::gen::resize(100, rc::gen::inRange(low, high + 1));
}

/// Mostly the ends of the range, powers of two and their sums, each give or take one.
std::int64_t boundary_value(int bits) {
  const std::int64_t top = std::int64_t{1} << (bits - 1);
  const auto power = [&] { return (pick(0, 1) * 2 - 1) * (std::int64_t{1} << pick(0, bits - 1)); };
  std::int64_t value = 0;
  switch (pick(0, bits > 16 ? 5 : 3)) {
    case 0:
      return pick(-top, top - 1);
    case 1:
      value = pick(-1, 1) * top;
      break;
    case 2:
      value = power();
      break;
    case 3:
      value = power(), value += power();
      break;
    case 4:
      value = pick(-1, 1) * 0x80000000, value += pick(-1, 1) * 0x8000;
      break;  // the ends of 1.31
    default:
      value = pick(-40000, 40000) * 0x10000 + 0x8000;
      break;  // a tie
  }
  return std::clamp(value + pick(-1, 1), -top, top - 1);
}

enum class Kind {
  kClr,
  kLac,
  kAddWord,
  kAdd,
  kSub,
  kNeg,
  kSftac,
  kMpy,
  kMpyN,
  kMac,
  kMsc,
  kEd,
  kEdac,
  kSac,
  kSacR,
  kWriteBack,
  kCount
};

/// One operation, on words in W4 to W7 and in the memory that ED reads.
struct Operation {
  Kind kind;
  int acc, shift, left, right;
  std::int16_t left_word, right_word, x, y;
};

Operation any_operation(Kind kind) {
  const auto word = [] { return static_cast<std::int16_t>(boundary_value(16)); };
  const auto number = [](int low, int high) { return static_cast<int>(pick(low, high)); };
  const int shift = kind == Kind::kSftac ? number(-16, 16) : number(0, 2) == 0 ? 0 : number(-8, 7);
  const int left = number(4, 6);
  const int right = kind == Kind::kEd || kind == Kind::kEdac ? left : number(left + 1, 7);
  Operation op = {kind, number(0, 1), shift, left, right, word(), word(), word(), word()};
  if (left == right) op.right_word = op.left_word;
  return op;
}

/// Returns the word that the operation stores, or 0.
Integer on_oracle(oracle::Engine& e, const Operation& op) {
  const int i = op.acc;
  const Integer word = oracle::scaled(Integer(op.left_word) * 65536, op.shift);
  const Integer product = e.product(op.left, op.left_word, op.right, op.right_word);
  switch (op.kind) {
    case Kind::kClr:
      e.clear(i);
      break;
    case Kind::kLac:
      e.assign(i, word);
      break;
    case Kind::kAddWord:
      e.assign(i, e.acc[i] + word);
      break;
    case Kind::kAdd:
      e.assign(i, e.acc[0] + e.acc[1]);
      break;
    case Kind::kSub:
      e.assign(i, e.acc[i] - e.acc[1 - i]);
      break;
    case Kind::kNeg:
      e.assign(i, -e.acc[i]);
      break;
    case Kind::kSftac:
      e.assign(i, oracle::scaled(e.acc[i], op.shift));
      break;
    case Kind::kMpy:
      e.assign(i, product);
      break;
    case Kind::kMpyN:
      e.assign_unsaturated(i, -product);
      break;
    case Kind::kMac:
      e.assign(i, e.acc[i] + product);
      break;
    case Kind::kMsc:
      e.assign(i, e.acc[i] - product);
      break;
    case Kind::kEd:
      e.assign(i, product);
      return e.difference(op.x, op.y);
    case Kind::kEdac:
      e.assign(i, e.acc[i] + product);
      return e.difference(op.x, op.y);
    case Kind::kSac:
      return e.store(i, op.shift, false);
    case Kind::kSacR:
      return e.store(i, op.shift, true);
    default:
      return e.store(1 - i, 0, true);
  }
  return 0;
}

int on_engine(Engine& e, const Operation& op) {
  const auto acc = static_cast<Accumulator>(op.acc);
  const Factor a = {op.left_word, op.left % 2 == 0}, b = {op.right_word, op.right % 2 == 0};
  switch (op.kind) {
    case Kind::kClr:
      e.clr(acc);
      break;
    case Kind::kLac:
      e.lac(acc, a.word, op.shift);
      break;
    case Kind::kAddWord:
      e.add(acc, a.word, op.shift);
      break;
    case Kind::kAdd:
      e.add(acc);
      break;
    case Kind::kSub:
      e.sub(acc);
      break;
    case Kind::kNeg:
      e.neg(acc);
      break;
    case Kind::kSftac:
      RC_ASSERT(e.sftac(acc, op.shift));
      break;
    case Kind::kMpy:
      e.mpy(acc, a, b);
      break;
    case Kind::kMpyN:
      e.mpy_n(acc, a, b);
      break;
    case Kind::kMac:
      e.mac(acc, a, b);
      break;
    case Kind::kMsc:
      e.msc(acc, a, b);
      break;
    case Kind::kEd:
      return e.ed(acc, a, op.x, op.y);
    case Kind::kEdac:
      return e.edac(acc, a, op.x, op.y);
    case Kind::kSac:
      return e.sac(acc, op.shift);
    case Kind::kSacR:
      return e.sac_r(acc, op.shift);
    default:
      return e.write_back(acc);
  }
  return 0;
}

/// The instruction, with any stored word sent to W13 (or by ED to W7).
std::string text_of(const Operation& op) {
  constexpr std::array kTexts = {"clr {0}",
                                 "lac w{2}, #{1}, {0}",
                                 "add w{2}, #{1}, {0}",
                                 "add {0}",
                                 "sub {0}",
                                 "neg {0}",
                                 "sftac {0}, #{1}",
                                 "mpy w{2}*w{3}, {0}",
                                 "mpy.n w{2}*w{3}, {0}",
                                 "mac w{2}*w{3}, {0}",
                                 "msc w{2}*w{3}, {0}",
                                 "ed w{2}*w{3}, {0}, [w8], [w10], w7",
                                 "edac w{2}*w{3}, {0}, [w8], [w10], w7",
                                 "sac {0}, #{1}, w13",
                                 "sac.r {0}, #{1}, w13",
                                 "movsac {0}, w13"};
  return fmt::format(fmt::runtime(kTexts[static_cast<int>(op.kind)]), op.acc == 0 ? "a" : "b",
                     op.shift, op.left, op.right);
}

/// A core that holds every instruction that any_operation() can ask for.
class CoreBench {
 public:
  CoreBench() : core(every_instruction(), Family::k33E) {
    core.set_w(8, 0x1000);
    core.set_w(10, 0x1002);
  }

  int run(const Operation& op, std::vector<Event>& events) {
    core.set_w(op.left, op.left_word);
    core.set_w(op.right, op.right_word);
    core.set_w(13, 0);
    core.write(0x1000, op.x);
    core.write(0x1002, op.y);
    events = core.run(addresses_.at(text_of(op)), 1).events;
    return static_cast<std::int16_t>(core.w(op.left == op.right ? 7 : 13));
  }

 private:
  Image every_instruction() {
    std::string source;
    for (int kind = 0; kind < static_cast<int>(Kind::kCount); ++kind) {
      for (int i = 0; i < 2 * 33 * 16; ++i) {
        const std::string text =
            text_of({static_cast<Kind>(kind), i % 2, i / 2 % 33 - 16, 4 + i / 66 % 4, 4 + i / 264});
        if (addresses_.contains(text) || encode_text(text, Family::k33E).words.empty()) continue;
        addresses_.emplace(text, kEntry + 2 * addresses_.size());
        source += text + ";";
      }
    }
    return image_of(source, Family::k33E);
  }

  std::map<std::string, std::uint32_t> addresses_;

 public:
  Core core;
};

std::string describe_losses(const std::vector<Event>& events) {
  std::string text;
  for (const Event& event : events) {
    const bool saturated = event.kind == EventKind::kAccumulatorSaturation ||
                           event.kind == EventKind::kStoreSaturation;
    text += fmt::format("{} {} {}; ", event.kind <= EventKind::kAccumulatorSaturation, saturated,
                        event.exact);
  }
  return text;
}

std::string describe_losses(const oracle::Engine& exact) {
  std::string text;
  for (const auto& loss : exact.losses)
    text += fmt::format("{} {} {}; ", loss.in_accumulator, loss.saturated, loss.exact.str());
  return text;
}

/// Runs one operation of each kind from a boundary state, on the oracle, the engine and the core.
void check_every_operation(const oracle::Mode& mode, CoreBench& bench,
                           std::set<std::string>& seen) {
  for (int kind = 0; kind < static_cast<int>(Kind::kCount); ++kind) {
    oracle::Engine exact = {mode};
    Engine engine(Family::k33E);
    for (int i = 0; i < 2; ++i) {
      const std::int64_t value = boundary_value(40);
      exact.acc[i] = value;
      exact.overflowed[i] = pick(0, 1) != 0;
      exact.saturated[i] = pick(0, 3) == 0;
      engine.set_accumulator(static_cast<Accumulator>(i), value);
      bench.core.set_accumulator(static_cast<Accumulator>(i), value);
    }
    engine.set_corcon(mode.word());
    engine.set_status(exact.status());
    bench.core.write(sfr::kCorcon, mode.word());
    bench.core.write(sfr::kSr, exact.status());
    const Operation op = any_operation(static_cast<Kind>(kind));
    const std::string before = fmt::format(
        "{} with CORCON {:#x}, A {}, B {}, words {} {} {} {}", text_of(op), mode.word(),
        exact.acc[0].str(), exact.acc[1].str(), op.left_word, op.right_word, op.x, op.y);
    const auto outcome = [&](const auto& a, const auto& b, int status, const auto& stored,
                             const std::string& losses) {
      return fmt::format("{} gives A {}, B {}, SR {:#x}, word {}, {}", before, Integer(a).str(),
                         Integer(b).str(), status, Integer(stored).str(), losses);
    };

    const Integer stored = on_oracle(exact, op);
    const std::string expected =
        outcome(exact.acc[0], exact.acc[1], exact.status(), stored, describe_losses(exact));
    const int from_engine = on_engine(engine, op);
    RC_ASSERT(expected == outcome(engine.accumulator(Accumulator::kA),
                                  engine.accumulator(Accumulator::kB), engine.status(), from_engine,
                                  describe_losses(engine.events())));
    std::vector<Event> events;
    const int from_core = bench.run(op, events);
    RC_ASSERT(expected == outcome(bench.core.accumulator(Accumulator::kA),
                                  bench.core.accumulator(Accumulator::kB),
                                  bench.core.read(sfr::kSr), from_core, describe_losses(events)));
    for (const Event& event : events)
      seen.insert(fmt::format("{} {} {}", describe(event.kind), event.bits, event.exact < 0));
  }
}

TEST(Engine, MatchesTheOracleInEveryMode) {
  CoreBench bench;
  std::set<std::string> seen;
  for (int n = 0; n < 64 * 3; ++n) {
    const auto bit = [&](int i) { return (n >> i & 1) != 0; };
    const oracle::Mode mode = {bit(0), bit(1), bit(2), bit(3), {bit(4), bit(5)}, n / 64};
    rc::detail::TestParams parameters;
    parameters.seed = n + 1;
    parameters.maxSuccess = 6;
    rc::detail::TestListenerAdapter quiet;
    const auto result = rc::detail::checkTestable([&] { check_every_operation(mode, bench, seen); },
                                                  rc::detail::TestMetadata{}, parameters, quiet);
    std::ostringstream message;
    rc::detail::printResultMessage(result, message);
    ASSERT_TRUE(result.is<rc::detail::SuccessResult>()) << message.str();
  }
  // The generators reach every kind of loss, upward and downward.
  EXPECT_EQ(seen.size(), 12U);
}

TEST(Engine, TheOlderCoresHaveNoMixedMode) {
  for (const Family family : {Family::k33F, Family::k33E}) {
    Engine engine(family);
    engine.set_corcon(corcon::kMixed | corcon::kInteger);
    engine.mpy(Accumulator::kA, {-1, true}, {-2, false});
    EXPECT_EQ(engine.accumulator(Accumulator::kA), family == Family::k33F ? 2 : -131070);
  }
}

TEST(Engine, RefusesShiftsThatTheChipLacks) {
  Engine engine;
  engine.lac(Accumulator::kA, 3);
  EXPECT_FALSE(engine.sftac(Accumulator::kA, 17));
  EXPECT_TRUE(engine.sftac(Accumulator::kA, 64));  // only the low six bits count
  EXPECT_EQ(engine.accumulator(Accumulator::kA), 0x30000);
  EXPECT_THROW(engine.sac(Accumulator::kA, 8), std::out_of_range);
}

TEST(Engine, EventsCarryTheirPlaceAndWeakEvidenceIsNamed) {
  Engine engine;
  engine.set_corcon(corcon::kSaturateA);
  engine.set_place("pid.c", 12);
  engine.mpy(Accumulator::kA, {-32768}, {-32768});
  const Event expected = {EventKind::kAccumulatorSaturation, 32, 0x80000000, 0, 12, "pid.c"};
  EXPECT_EQ(engine.events(), std::vector{expected});
  EXPECT_TRUE(engine.unconfirmed().empty());
  engine.set_corcon(corcon::kUnsigned);
  engine.mpy(Accumulator::kA, {-1}, {-1});
  EXPECT_EQ(engine.unconfirmed().list(), std::vector{Unconfirmed::kLargeUnsignedProduct});
}

}  // namespace
}  // namespace preflash::dspic::testing
