#pragma once

#include "app/config/schema.hpp"

#include <toml++/toml.h>

namespace curfew {

/// One value of a TOML document, with the dotted key that errors should name. Each `read` stores
/// the value in its argument or throws `input_error`.
class setting {
public:
  setting(const toml::node& node, std::string key) : node_{node}, key_{std::move(key)} {}

  [[noreturn]] void fail(std::string_view cause) const;

  [[nodiscard]] std::optional<setting> child(std::string_view name) const;

  /// The entries of this table, each with its own name.
  [[nodiscard]] std::vector<std::pair<std::string, setting>> entries() const;

  /// The entries of the table of that name, if there is one.
  [[nodiscard]] std::vector<std::pair<std::string, setting>>
  named_tables(std::string_view name) const {
    const auto found = child(name);
    return found ? found->entries() : std::vector<std::pair<std::string, setting>>{};
  }

  /// Fails at that key of this table, unless the map has all of the names.
  void require_names(std::string_view key, const name_list& given, const auto& known) const {
    name_list configured;
    for (const auto& entry : known)
      configured.names.push_back(entry.first);
    require_listed(key, given, configured);
  }

  /// The tables of this array of tables.
  [[nodiscard]] std::vector<setting> elements() const;

  void read(bool& value) const;
  void read(flag_or_auto& value) const;
  void read(double& value) const;
  void read(std::uint64_t& value) const;
  void read(count_limit& value) const;
  void read(duration& value) const;
  void read(schema::or_zero<duration> target) const;
  void read(schema::or_zero<time_limit> target) const;
  void read(schema::or_zero<double> target) const;
  void read(type_weights& value) const;
  void read(std::filesystem::path& value) const;
  void read(address& value) const;
  void read(signal_names& value) const;
  void read(rate_limit& value) const;
  void read(std::vector<std::string>& value) const;
  void read(pattern& value) const;
  void read(webhook_url& value) const;
  void read(webhook_secret& value) const;
  void read(std::string& value) const;
  void read(password_file& value) const;
  void read(token_secret& value) const;
  void read(name_list& value) const;
  void read(tenant_id& value) const { value = tenant_id{text("a name in quotes")}; }
  void read(origin& value) const;
  void read(origins& value) const;
  void read(byte_size& value) const;
  void read(engine_url& value) const;
  void read(engine_config& value) const;
  void read(engine_names& value) const;
  void read(secret_names& value) const;
  void read(std::vector<toleration>& value) const;
  void read(pool_size& value) const;
  void read(capability_set& value) const;
  void read(egress::rule_list& value) const;
  void read(egress::upstream_proxy& value) const;
  void read(egress::root_file& value) const;

  /// Keeps the inherited variables that it does not set.
  void read(v1::string_map& value) const;

  /// These two keep the inherited keys that they do not set.
  void read(std::optional<egress::settings>& value) const;
  void read(std::optional<sandbox_policy>& value) const;

  /// Of the file that this value is in.
  [[nodiscard]] std::filesystem::path directory() const;

  template <class T>
  void read(std::optional<T>& value) const {
    if (is_off())
      value.reset();
    else
      read(value.emplace(T{}));
  }

  template <schema::choice Enum>
  void read(Enum& value) const {
    const auto names = schema::choices(value);
    value = static_cast<Enum>(choose({names.begin(), names.end()}));
  }

  /// Reads the keys that the schema lists for `target`. Any other is an error, except the `tables`
  /// that the caller reads by itself.
  void read_keys(auto& target, std::vector<std::string> tables = {}) const {
    schema::each_key(
        target, [&](std::string_view key, auto&&, std::string_view) { tables.emplace_back(key); });
    refuse_unknown_keys(tables);
    schema::each_key(target, [&](std::string_view key, auto&& value, std::string_view) {
      if (const auto found = descendant(key))
        found->read(value);
    });
  }

private:
  void complete_cluster(engine_settings& access) const;
  [[nodiscard]] const toml::table& table() const;
  [[nodiscard]] std::optional<setting> descendant(std::string_view dotted) const;
  [[nodiscard]] bool is_off() const;
  [[nodiscard]] const std::string& text(std::string_view expected) const;
  [[nodiscard]] std::uint64_t count(std::int64_t least, std::string_view alternative) const;
  [[nodiscard]] std::size_t choose(const std::vector<std::string>& names) const;
  void require_listed(std::string_view key, const name_list& given, const name_list& known) const;
  void refuse_unknown_keys(const std::vector<std::string>& known) const;

  const toml::node& node_;
  std::string key_;
};

/// Refuses what the policy's sandbox asks and a Kubernetes among its engines cannot do, and drops
/// a default that none of them enforces. `tables` are its own, and then the one that it inherits.
void fit_to_pods(const std::vector<setting>& tables, sandbox_policy& limits,
                 const reloadable_settings& rules);

} // namespace curfew
