#include "messages/validation/validate.hpp"

#include "messages/errors.hpp"
#include "messages/validation/field_checks.hpp"

#include <boost/describe/members.hpp>
#include <boost/nowide/utf/utf.hpp>
#include <fmt/format.h>

namespace curfew {
namespace {

namespace must_be = v1::must_be;

/// The name of one of `owner`'s members, found by its address.
template <class Owner>
std::string name_at(const Owner& owner, const void* address) {
  using members = boost::describe::describe_members<Owner, boost::describe::mod_public>;
  std::string_view name;
  boost::mp11::mp_for_each<members>(
      [&](auto member) { name = &(owner.*member.pointer) == address ? member.name : name; });
  return std::string{v1::field_name(name)};
}

/// Goes through a request's limits until one is broken. Names are only made for a complaint.
class validator {
public:
  using namer = std::function<std::string()>;

  validator(const reloadable_settings& rules, const std::optional<tenant_id>& tenant)
      : rules_{rules}, tenant_{tenant} {}

  /// `prefix` is what goes before the names of the struct's fields.
  void walk(const auto& owner, const namer& prefix) {
    if constexpr (v1::has_limits<decltype(owner)>)
      owner.limits([&](const auto& member, auto rule) {
        const auto name = [&] { return prefix() + name_at(owner, &member); };
        if (!problem)
          apply(member, rule, std::cref(name));
      });
  }

  std::optional<v1::problem> problem;

private:
  void complain(const namer& field, const field_checks::complaint& words) {
    if (words && !problem)
      problem = errors::invalid_field(field(), *words);
  }

  template <class Value>
  void apply(const Value& value, auto rule, const namer& field) {
    if constexpr (v1::instance_of<Value, std::optional>) {
      if (value)
        apply(*value, rule, field);
    } else if constexpr (requires { field_checks::check(value, rule); }) {
      complain(field, field_checks::check(value, rule));
    } else {
      complain(field, field_checks::check(value, rule, rules_));
    }
  }

  void apply(const std::optional<std::string>& value, must_be::given_unless rule,
             const namer& field) {
    if (!value && !rule.has_other)
      complain(field, fmt::format("is required unless there is {}", rule.other));
  }

  void apply(const std::optional<std::string>& value, must_be::example_for rule,
             const namer& field) {
    const bool compares = rules_.profiles.find(rule.profile)->second.candidates == source::similar;
    if (compares != value.has_value())
      complain(field, compares ? "is required by this profile"
                               : "goes only with a profile such as related");
  }

  void apply(const std::string& id, must_be::resource_id rule, const namer& field) {
    complain(field, field_checks::check(id, rule, rules_, tenant_));
  }

  void apply(const std::string& bytes, must_be::file_content, const namer&) {
    if (bytes.size() > must_be::file_content::most)
      problem = errors::file_too_large();
  }

  template <class Value>
  void apply(const Value& value, must_be::valid, const namer& field) {
    if (value)
      walk(*value, [&] { return field() + '.'; });
  }

  /// The only element of a batch goes without an index.
  template <class Value>
  void apply(const Value& values, must_be::batch rule, const namer& field) {
    if (values.empty() || values.size() > rule.most)
      complain(field,
               fmt::format("must hold 1 to {} {}, not {}", rule.most, field(), values.size()));
    for (std::size_t i = 0; i < values.size() && !problem; ++i)
      walk(values[i], [&] { return errors::element_field(field(), i, values.size(), ""); });
  }

  void apply(const std::vector<v1::resource>& list, must_be::resource_list, const namer& field) {
    if (list.size() > must_be::resource_list::most)
      complain(field, fmt::format("must hold at most {}", must_be::resource_list::most));
    std::set<v1::resource> seen;
    for (std::size_t i = 0; i < list.size() && !problem; ++i) {
      const auto element = [&] { return fmt::format("{}[{}].", field(), i); };
      walk(list[i], element);
      if (!seen.insert(list[i]).second)
        complain([&] { return element() + "id"; }, "is listed twice");
    }
  }

  const reloadable_settings& rules_;
  const std::optional<tenant_id>& tenant_;
};

} // namespace

bool is_utf8(std::string_view text) {
  namespace utf = boost::nowide::utf;
  for (const auto* next = text.begin(); next != text.end();)
    if (const auto point = utf::utf_traits<char>::decode(next, text.end());
        point == utf::illegal || point == utf::incomplete)
      return false;
  return true;
}

std::optional<v1::problem> validate(const v1::request& request, const reloadable_settings& rules,
                                    const std::optional<tenant_id>& tenant) {
  validator findings{rules, tenant};
  std::visit([&](const auto& body) { findings.walk(body, [] { return std::string{}; }); }, request);
  return std::move(findings.problem);
}

std::optional<std::string> nonce_to_echo(const v1::request& request) {
  return std::visit(
      [](const auto& body) -> std::optional<std::string> {
        if constexpr (requires { body.nonce; })
          if (const std::optional<std::string> nonce = body.nonce;
              nonce && !field_checks::check(*nonce, must_be::name{}))
            return nonce;
        return std::nullopt;
      },
      request);
}

} // namespace curfew
