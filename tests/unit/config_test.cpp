#include "app/config/config.hpp"
#include "app/formats/text/text_stream.hpp"
#include "tests/unit/scratch.hpp"

using namespace curfew;
using namespace std::chrono_literals;
using doctest::Contains;

namespace {

config load(const std::string& text) {
  return load_config({{"/etc/curfew/c.toml", text}});
}

} // namespace

TEST_CASE("a policy inherits from the default policy wherever that is written") {
  const auto rules = load(R"(
    [policies.a]
    max_lifetime = "off"
    [policies.default]
    idle_timeout = "5m"
    rate_limit = { per_second = 0.5, burst = 3 }
    [policies.z]
    rate_limit = "off"
  )")
                         .rules;
  const auto& a = rules.policies.at("a");
  CHECK(a.times.idle_timeout == 5min);
  CHECK(a.rate_limit == rate_limit{0.5, 3});
  CHECK_FALSE(a.times.max_lifetime);
  CHECK_FALSE(rules.policies.at("z").rate_limit);
  CHECK(rules.policies.at("default").times.max_lifetime == 24h);
}

TEST_CASE("a sandbox inherits key by key and is printed so that it loads again") {
  const auto written = load(R"(
    policies.default.sandbox = { image = "base", memory = "1.5 GiB" }
    policies.small.sandbox = { memory = "100MB", cpus = 2 }
    policies.none.sandbox = "off"
  )");
  for (const auto& rules : {written.rules, load(format_config(written)).rules}) {
    CHECK(rules.policies.at("default").sandbox->memory.value().bytes == 1'610'612'736);
    CHECK(rules.policies.at("small").sandbox->memory.value().bytes == 100'000'000);
    CHECK(rules.policies.at("small").sandbox->image == "base");
    CHECK_FALSE(rules.policies.at("none").sandbox);
  }
}

TEST_CASE("relative paths start at the config file") {
  CHECK(load("").data_dir == "/etc/curfew/curfew-data");
  CHECK(load(R"(data_dir = "d")").data_dir == "/etc/curfew/d");
  CHECK(load(R"(data_dir = "/var/d")").data_dir == "/var/d");
}

TEST_CASE("a config error names file and line and cause") {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"[policies.x]\nidle_timout = \"5m\"",
       R"(c.toml:2: policies.x.idle_timout: unknown key; did you mean "idle_timeout"?)"},
      {"\n\n[sweper]", R"(c.toml:3: sweper: unknown key; did you mean "sweeper"?)"},
      {"[load.thresholds]\nno_diversty = 5", R"(did you mean "no_diversity"?)"},
      {"[sweeper]\ninterval = 60", R"(c.toml:2: sweeper.interval: a bare number has no unit)"},
      {"[sweeper]\ninterval = \"60\"", "give a unit"},
      {"[sweeper]\ninterval = \"0s\"", "at least"},
      {"[sweeper]\ninterval = \"off\"", "is not a duration"},
      {"[sweeper]\nmode = \"lazy\"", R"("prompt", "interval", "on_access")"},
      {"[load.thresholds]\ncoarse_aggregates = 200", "must rise"},
      {"[profiles.x]\nsignals = { veiw = 1 }", R"(c.toml:2: profiles.x.signals: unknown signal)"},
      {"[search]\nvelocity_window = \"all_time\"", R"(must be one of "1h", "24h", "7d")"},
      {"[policies.x.sandbox]\ncpus = 1", "c.toml:1: policies.x.sandbox: needs an image"},
      {"[policies.x.sandbox]\nmemory = 512", "a size with its unit"},
      {"[policies.x.sandbox]\nimage = \"i\"\nnetwork = \"host\"", "could reach this daemon"},
      {"[sandbox]\nengine = \"tcp://host\"", "must be a Unix socket"},
      {"[cluster]\nnode = \"a\"", "needs etcd's URLs"},
      {"[cluster]\netcd = [\"127.0.0.1:2379\"]", "c.toml:2: cluster.etcd: must be a URL"},
      {"shutdown.sessions = \"close\"\ncluster.etcd = [\"http://e\"]",
       "must not end every session"},
      {"sweeper = 3", "must be a table"},
      {"[http]\nlisten = \"0.0.0.0:7411\"", "not on loopback"},
      {"[caf]\nlisten = \"127.0.0.1:70000\"", "is not HOST:PORT"},
      {"[wal]\nbackpressure_depth = 0", "1 or more"},
      {"[policies.x]\nrate_limit = { per_second = 1 }", "needs both"},
      {"[policies.x]\nrate_limit = { per_second = nan, burst = 1 }", "above zero"},
      {"[policies.x]\n\nallowed_signals = [\"veiw\"]", R"(c.toml:3: policies.x.allowed_signals)"},
      {"[signals.buy]\nnegative = true", "needs a half_life"},
      {"[load.thresholds]\nno_diversity = 500", "must rise"},
      {"engines.a.url = 'unix:///e'\nengines.b.url = 'unix:///e'", "same url as engines.b"},
      {"[resources.k]\nremove = [\"rm\"]", "needs an id_pattern"},
      {"[resources.k]\nremove = [\"rm\"]\nid_pattern = \"(\"", "is not a regular expression"},
      {"[resources.k]\nid_pattern = \"x\"", "exactly one of remove and webhook"},
      {"[resources.k]\nremove = \"rm {id}\"", "no shell is involved"},
      {"[resources.k]\nid_pattern = \"x\"\nremove = [\"{id}\"]", "must not choose the program"},
      {"[resources.k]\nwebhook = \"file:///x\"", "http:// or https://"},
      {"[resources.k]\nwebhook = \"http://h/\"", "go together"},
      {"[resources.k]\nsecret_file = \"none\"", "cannot read /etc/curfew/none"},
      {"a = \"unclosed", "c.toml:1: "},
  };
  for (const auto& [text, message] : cases)
    CHECK_THROWS_WITH(load(text), Contains(message.c_str()));
}

TEST_CASE("the effective settings load to the same settings") {
  const auto shown = format_config(load(R"(
    caf.listen = "off"
    resources.k = { remove = ["rm", "{id}"], id_pattern = '\d+' }
    http.listen = "[::1]:0"
    signals."page.view".half_life = "90 days"
    policies."a \"b\"" = { denied_signals = ["page.view"], rate_limit = { per_second = 0.25, burst = 1 } }
  )"));
  CHECK(shown.find("[signals.\"page.view\"]\nhalf_life = \"90d\"") != std::string::npos);
  CHECK(format_config(load(shown)) == shown);
}

TEST_CASE("only changes that a reload cannot apply need a restart") {
  const auto changed = load("sweeper.interval = \"5s\"\npolicies.x.max_signals = 1");
  CHECK(keys_needing_restart(load(""), changed) == std::vector<std::string>{"sweeper.interval"});
}

TEST_CASE("text files are read however they were saved") {
  using namespace std::string_view_literals;
  const testing::scratch dir;
  for (const auto saved : {"é\nb"sv, "\xEF\xBB\xBFé\r\nb"sv, "é\rb"sv,
                           "\xFF\xFE\xE9\0\r\0\n\0b\0"sv, "\xFE\xFF\0\xE9\0\n\0b"sv}) {
    testing::write_file(dir / "f", saved);
    CHECK(read_text_file(dir / "f") == "é\nb");
  }
  testing::write_file(dir / "f", "a\n\xE9");
  CHECK_THROWS_WITH(read_text_file(dir / "f"), Contains("f:2: this is not UTF-8"));
  CHECK_THROWS_WITH(read_text_file(dir / "none"), Contains("No such file"));
}

TEST_CASE("a table changes only the keys that it names of a built-in profile") {
  const auto seen_is_excluded = [](const std::string& keys) {
    const auto rules = load("[profiles.recommended]\n" + keys).rules;
    return rules.profiles.at("recommended").scoring.exclude_seen;
  };
  CHECK(seen_is_excluded("max_per_creator = 1"));
  CHECK(seen_is_excluded("candidates = 'preference'"));
}
