#include "app/json/write.hpp"

#include "app/text/instants.hpp"

#include <boost/describe/members.hpp>
#include <boost/json/serializer.hpp>
#include <fmt/format.h>

namespace curfew::json {
namespace {

using v1::instance_of;

/// The messages whose fields depend on their type or code.
using sparse = boost::mp11::mp_list<v1::problem, v1::notice, v1::event>;

/// Writes directly, since Boost.JSON would need a document first and spells 1.5 as "1.5E0".
class writer {
public:
  std::string finish() { return std::move(out_); }

  void put(const std::string& text) {
    boost::json::serializer escaper;
    escaper.reset(boost::json::string_view{text});
    std::array<char, 256> piece{};
    while (!escaper.done())
      out_ += escaper.read(piece.data(), piece.size());
  }

  void put(v1::instant at) { out_.append(1, '"').append(format_instant(at)).append(1, '"'); }
  void put(v1::milliseconds span) { put(span.count()); }
  void put(const v1::created_session& created) { put(created.session); }
  void put(const v1::continued_session& continued) { put(continued.session); }

  template <class T>
  void put(const T& value) {
    if constexpr (std::is_arithmetic_v<T>) {
      fmt::format_to(std::back_inserter(out_), "{}", value);
    } else if constexpr (instance_of<T, std::optional>) {
      value ? put(*value) : void(out_ += "null");
    } else if constexpr (instance_of<T, std::vector>) {
      out_ += '[';
      for (const auto& element : value) {
        put(element);
        out_ += ',';
      }
      close(']');
    } else if constexpr (instance_of<T, std::map>) {
      out_ += '{';
      for (const auto& [key, element] : value) {
        put(key);
        put_value(element);
      }
      close('}');
    } else {
      put_fields(value);
    }
  }

private:
  template <class T>
  void put_fields(const T& value) {
    out_ += '{';
    using members = boost::describe::describe_members<T, boost::describe::mod_public>;
    boost::mp11::mp_for_each<members>([&](auto member) {
      const auto& field = value.*member.pointer;
      using type = std::remove_cvref_t<decltype(field)>;
      if constexpr (instance_of<type, std::optional>)
        if (!field && (boost::mp11::mp_contains<sparse, T>::value ||
                       boost::describe::has_describe_members<typename type::value_type>::value))
          return;
      out_.append(1, '"').append(v1::field_name(member.name)).append(1, '"');
      put_value(field);
    });
    close('}');
  }

  void put_value(const auto& value) {
    out_ += ':';
    put(value);
    out_ += ',';
  }

  void close(char bracket) {
    if (out_.back() == ',')
      out_.pop_back();
    out_ += bracket;
  }

  std::string out_;
};

} // namespace

std::string write(const v1::reply& reply) {
  writer out;
  std::visit([&](const auto& body) { out.put(body); }, reply);
  return out.finish();
}

std::string write(const v1::notice& notice) {
  writer out;
  out.put(notice);
  return out.finish();
}

std::string write(const v1::event& event) {
  writer out;
  out.put(event);
  return out.finish();
}

} // namespace curfew::json
