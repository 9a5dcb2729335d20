// How each type of value is written, and what is said if it is not.

#include "app/config/setting.hpp"
#include "app/config/webhook_secret.hpp"
#include "app/formats/text/durations.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/sizes.hpp"
#include "app/formats/text/text_stream.hpp"

#include <boost/url/parse.hpp>
#include <fmt/format.h>
#include <re2/re2.h>

#include <algorithm>
namespace curfew {

void setting::read(bool& value) const {
  if (!node_.is_boolean())
    fail("must be true or false, without quotes");
  value = node_.as_boolean()->get();
}

void setting::read(flag_or_auto& value) const {
  if (!node_.is_boolean() && node_.value<std::string_view>() != "auto")
    fail(R"(must be "auto", or true or false without quotes)");
  value.given = node_.value_exact<bool>();
}

void setting::read(double& value) const {
  value = node_.is_number() ? node_.value_or(0.0) : 0.0;
  if (!std::isfinite(value) || value <= 0)
    fail("must be a number above zero, without quotes");
}

void setting::read(std::uint64_t& value) const {
  value = count(1, "");
}

void setting::read(count_limit& value) const {
  value = is_off() ? count_limit{} : count(0, R"(, or "off")");
}

void setting::read(duration& value) const {
  read(schema::or_zero{value});
  if (value == duration::zero())
    fail(R"(must be at least "1ms")");
}

void setting::read(schema::or_zero<duration> target) const {
  if (node_.is_number())
    fail(fmt::format(R"(a bare number has no unit; write "{0}s", "{0}m" or the like)",
                     node_.value_or(0.0)));
  const auto& written = text(R"(a duration in quotes, such as "90s")");
  const auto parsed = parse_duration(written);
  if (!parsed)
    fail(fmt::format(R"("{}" is not a duration; give a unit (ms, s, m, h, d) as in "250ms" or )"
                     R"("1h30m", in whole milliseconds and at most 100 years)",
                     written));
  target.value = *parsed;
}

void setting::read(schema::or_zero<time_limit> target) const {
  if (is_off())
    target.value.reset();
  else
    read(schema::or_zero{target.value.emplace()});
}

void setting::read(schema::or_zero<double> target) const {
  constexpr double most = 1e6;
  target.value = node_.is_number() ? node_.value_or(0.0) : -1;
  if (std::isnan(target.value) || target.value < 0 || target.value > most)
    fail("must be a number from 0 to 1000000, without quotes");
}

void setting::read(type_weights& value) const {
  if (!node_.is_table())
    fail("must be a table of weights by signal type, such as { view = 1, like = 5 }");
  for (const auto& [type, weight] : entries())
    weight.read(schema::or_zero{value[type]});
}

void setting::read(std::filesystem::path& value) const {
  const auto& written = text("a path in quotes");
  if (written.empty())
    fail("must not be empty");
  value = directory() / written;
}

void setting::read(address& value) const {
  const auto& written = text(R"(an address in quotes, such as "127.0.0.1:7411")");
  try {
    value = address::parse_listener(written);
  } catch (const input_error& error) {
    fail(error.what());
  }
}

void setting::read(signal_names& value) const {
  if (!node_.is_array())
    fail(R"(must be a list of signal types, such as ["view", "like"], or "off")");
  for (const auto& element : *node_.as_array())
    value.insert(setting{element, key_}.text("a list of names in quotes"));
}

void setting::read(rate_limit& value) const {
  if (!node_.is_table())
    fail(R"(must be a table, such as { per_second = 10, burst = 20 }, or "off")");
  read_keys(value);
  if (value.per_second == 0 || value.burst == 0)
    fail("needs both per_second and burst");
}

void setting::read(std::vector<std::string>& value) const {
  constexpr std::string_view expected =
      R"(a command as a list, such as ["docker", "rm", "{id}"]; no shell is involved)";
  if (!node_.is_array() || node_.as_array()->empty())
    fail(fmt::format("must be {}", expected));
  for (const auto& element : *node_.as_array())
    value.push_back(setting{element, key_}.text(expected));
  if (value.front().empty())
    fail("must start with a program");
}

void setting::read(pattern& value) const {
  value.source = text("a regular expression in quotes");
}

void setting::read(webhook_url& value) const {
  value.text = text("a URL in quotes");
  const auto url = boost::urls::parse_uri(value.text);
  if (!url || url->encoded_host().empty() || (url->scheme() != "http" && url->scheme() != "https"))
    fail("must be an http:// or https:// URL");
}

void setting::read(webhook_secret& value) const {
  read(value.file);
  try {
    value.key = decode_secret(read_text_file(value.file));
  } catch (const input_error& error) {
    fail(error.what());
  }
}

void setting::read(std::string& value) const {
  value = text("a name in quotes");
  if (value.empty())
    fail("must not be empty");
}

void setting::read(password_file& value) const {
  read(value.file);
  try {
    value.text = read_text_file(value.file);
  } catch (const input_error& error) {
    fail(error.what());
  }
  value.text.erase(value.text.find_last_not_of("\r\n") + 1);
  if (value.text.empty() || value.text.find('\n') != std::string::npos)
    fail("the file must hold the password on one line");
}

void setting::read(token_secret& value) const {
  static const RE2 form{R"(\s*([!-~]{8,})\s*)"};
  read(value.file);
  std::string content;
  try {
    content = read_text_file(value.file);
  } catch (const input_error& error) {
    fail(error.what());
  }
  if (!RE2::FullMatch(std::string{content}, form, &content))
    fail("the file must hold one token of at least 8 characters without blanks; make one with: "
         "openssl rand -hex 32");
  value.digest = token_digest::of(content);
}

void setting::read(name_list& value) const {
  constexpr std::string_view expected = R"(a list of names, such as ["default"])";
  if (!node_.is_array())
    fail(fmt::format("must be {}", expected));
  value.names.clear();
  for (const auto& element : *node_.as_array())
    value.names.push_back(setting{element, key_}.text(expected));
}

void setting::read(origin& value) const {
  value.text = text("a URL in quotes");
  value.text.erase(value.text.find_last_not_of('/') + 1);
  const auto url = boost::urls::parse_absolute_uri(value.text);
  if (!url || url->encoded_host().empty() ||
      (url->scheme() != "http" && url->scheme() != "https") || url->has_userinfo() ||
      url->has_query() || !url->encoded_path().empty())
    fail(R"(must be a URL of a scheme, a host and a port, such as "http://10.0.0.1:2379")");
}

void setting::read(origins& value) const {
  if (!node_.is_array())
    fail(R"(must be a list of URLs, such as ["http://127.0.0.1:2379"])");
  for (const auto& element : *node_.as_array()) {
    origin one;
    setting{element, key_}.read(one);
    value.urls.push_back(std::move(one.text));
  }
}

void setting::read(byte_size& value) const {
  const auto bytes = parse_size(text(size_form));
  if (!bytes)
    fail(fmt::format("must be {}", size_form));
  value.bytes = *bytes;
}

} // namespace curfew
