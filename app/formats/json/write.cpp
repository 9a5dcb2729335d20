#include "app/formats/json/write.hpp"

#include "app/formats/json/shape.hpp"
#include "app/formats/text/instants.hpp"

#include <boost/json/serializer.hpp>
#include <fmt/format.h>

namespace curfew::json {
namespace {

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
  void put(const v1::json_value& value) { out_ += value.text; }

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
    } else if constexpr (wraps_session<T>) {
      put(value.session);
    } else {
      put_fields(value);
    }
  }

private:
  template <class T>
  void put_fields(const T& value) {
    out_ += '{';
    boost::mp11::mp_for_each<members_of<T>>([&](auto member) {
      const auto& field = value.*member.pointer;
      if constexpr (left_out_if_absent<T, std::remove_cvref_t<decltype(field)>>(
                        decltype(member)::name))
        if (!field)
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
