#include "program.hpp"

namespace preflash::testing {
namespace {

class Replay : public ProgramTest {
 protected:
  Replay() {
    write("sum.s", ".global _sum\n_sum: add w0, w1, w0\n return\n");
    write("d.toml",
          "[kernel]\nsources = ['sum.s']\nentry = '_sum'\ninputs = { w0 = 'a', w1 = 'b' }\noutputs "
          "= { sum = 'w0' }\n");
  }

  Outcome replay(const std::string& capture) const {
    return run({"replay", "d.toml", write("cäp ture.csv", capture)});
  }
};

// CALL 2, ADD 1 and RETURN 3.
const char* const kSums = "sum,cycles\n3,6\n65534,6\n";

std::string utf16(const std::string& ascii) {
  std::string wide = "\xFF\xFE";
  for (const char c : ascii) wide += {c, '\0'};
  return wide;
}

TEST_F(Replay, ReadsCapturesAsPeopleSaveThem) {
  for (const std::string& capture :
       {std::string("a,b\n1,2\n-5,3\n"),
        std::string("\xEF\xBB\xBF"
                    "B,time,A\r\n2,0.5,1\r\n3,0.6,65531"),
        std::string("Mesure \xE9t\xE9, 5 \xB5s\n\nsep=;\na;b;sum\n1,0;2,00;\n0xFFFB;3;-2\n;;\n"),
        utf16("a\tb\r\n1\t2\r\n-5\t3\r\n"),
        std::string("\"a\", \"b\",\n\"1\",\xC2\xA0+2,\n-5.000,3.0E+00,\n")}) {
    const Outcome outcome = replay(capture);
    EXPECT_EQ(outcome.code, 0) << capture << outcome.err;
    EXPECT_EQ(outcome.out, kSums) << capture;
  }
}

TEST_F(Replay, ReadsWhatScopesAndScriptsWrite) {
  for (const char* capture :
       {"a [cnt],b (cnt)\n1,2\n-5,3\n", "a,b\ncounts,(LSB)\n1,2\n-5,3\n",
        "# a,b\n1.0e+00,2.0e+00\n-5.0e+00,3.0e+00\n# end\n", "# a,b\n1 2\n-5 3\n",
        "Log of a and b\n  a [cnt]   b\n  1   2\n -5 \t 3\n", "W0,W1\n1,2\n-5,3\n",
        "a,b\ncounts,steps\n1,2\n-5,3\n", "a\uFF08cnt\uFF09,b\n1,2\n-5,3\n",
        "note,a,b\n6\" lead,1,2\n6\" lead,-5,3\n", "a,b,note\n1,2,\"x,\n\"\"y\"\"\"\n-5,3,\n",
        "a,b,note\n1,2,\"\n-5,3,\"\n", "a (hex),b,b (V)\n0001,2,0.1\nFFFB,3,0.2\n"}) {
    const Outcome outcome = replay(capture);
    EXPECT_EQ(outcome.code, 0) << capture << outcome.err;
    EXPECT_EQ(outcome.out, kSums) << capture;
  }
}

TEST_F(Replay, NeverComparesNothingInSilence) {
  write("sum.s", ".global _sum\n_sum: add w0, w1, w0\n mov w0, PDC1\n return\n");
  write("d.toml", replaced(read("d.toml"), "sum = 'w0'", "sum = 'PDC1'"));
  for (const std::string heading : {"PDC1", "sum (ticks)", "pdc1 [cnt]", "sum_ticks"}) {
    EXPECT_EQ(replay("a,b," + heading + "\n1,2,4\n").code, 1) << heading;
    EXPECT_EQ(replay("a,b," + heading + "\n1,2,3\n").err, "") << heading;
  }
  for (const std::string heading : {"sum (%)", "measured sum", "PDC1_copy"}) {
    const Outcome outcome = replay("a,b," + heading + "\n1,2,3\n");
    EXPECT_EQ(outcome.code, 2);
    EXPECT_CONTAINS(outcome.err, heading + "` looks like an output");
  }
  for (const char* capture : {"a,b\n1,2\n", "a,b,sum\n1,2,\n", "a,b,checksum\n1,2,9\n"}) {
    const Outcome outcome = replay(capture);
    EXPECT_EQ(outcome.code, 0);
    EXPECT_CONTAINS(outcome.err, "no output was compared");
  }
}

TEST_F(Replay, NamesTheFirstSampleThatDiffers) {
  const Outcome outcome = replay("a,b,sum\n1,2,3\n2,2,5\n3,3,7\n");
  EXPECT_EQ(outcome.code, 1);
  EXPECT_CONTAINS(outcome.err, "ture.csv:3: capture and model part at sample 1");
  EXPECT_CONTAINS(outcome.err, "2 of 3 samples differ");
}

TEST_F(Replay, RefusesWhatItCannotBeSureOf) {
  const std::string cases[][2] = {{"a,c\n1,2\n", "lacks `b`"},
                                  {"a,b\n1,70000\n", ":2: `70000` in column `b` does not fit"},
                                  {"a,b\n1,2.5\n", "not a whole number"},
                                  {"a;b\n1;2.000\n", "ambiguous"},
                                  {"a,b\n1,1E3\n", "0x"},
                                  {"a,b\n1,0,2,0\n", "4 cells"},
                                  {"a,b\n1,\n", "empty"},
                                  {"a,b,a\n1,2,3\n", "two columns"},
                                  {"a,b (mV)\n1,2\n", "is in `mv`"},
                                  {"a,b\nV,V\n1,2\n", "is in `v`"},
                                  {"a,b\nNaN,NaN\n1,2\n", "not a number"},
                                  {"n,a,b\n1,1,2\nTotal,1,2\n", "not a sample"},
                                  {"a,b\n", "no row"},
                                  {"", "no header"}};
  for (const auto& [capture, message] : cases) {
    const Outcome outcome = replay(capture);
    EXPECT_EQ(outcome.code, 2) << capture;
    EXPECT_CONTAINS(outcome.err, message);
  }
}

TEST_F(Replay, StreamsFromAPipe) {
  const Outcome outcome =
      shell("(echo a,b; yes 1,2 | head -n 200000) | " + quoted_word(PREFLASH_PROGRAM) +
            " replay d.toml /dev/stdin | uniq -c");
  EXPECT_CONTAINS(outcome.out, "200000 3,6");
}

}  // namespace
}  // namespace preflash::testing
