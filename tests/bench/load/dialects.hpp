// The least of HTTP/1.1, Redis's protocol and gRPC that a load needs.

#pragma once

#include <boost/endian/conversion.hpp>

#include <array>
#include <cstdlib>
#include <optional>
#include <string>
#include <string_view>

namespace load {

/// One connection's side of a protocol, with one request open at a time.
class dialect {
public:
  virtual ~dialect() = default;

  /// The bytes to send for a request.
  virtual std::string_view frame(std::string_view request) { return request; }

  /// Given all that has come since the request: whether it succeeded, or nothing if more must come.
  virtual std::optional<bool> judge(std::string_view input) = 0;
};

class http final : public dialect {
public:
  std::optional<bool> judge(std::string_view input) override {
    constexpr std::string_view blank = "\r\n\r\n";
    constexpr std::string_view field = "Content-Length: ";
    const auto head = input.find(blank);
    if (head == std::string_view::npos)
      return std::nullopt;
    if (const auto found = input.substr(0, head).find(field);
        found != std::string_view::npos &&
        input.size() - head - blank.size() <
            std::strtoul(&input[found + field.size()], nullptr, 10))
      return std::nullopt;
    return input.starts_with("HTTP/1.1 2");
  }
};

/// A request is `commands` in a pipeline, each of which is answered in one line.
class resp final : public dialect {
public:
  explicit resp(std::size_t commands) : commands_{commands} {}

  std::optional<bool> judge(std::string_view input) override {
    bool succeeded = true;
    for (std::size_t i = 0; i < commands_; ++i) {
      const auto end = input.find('\n');
      if (end == std::string_view::npos)
        return std::nullopt;
      succeeded = succeeded && input.starts_with("+OK");
      input.remove_prefix(end + 1);
    }
    return succeeded;
  }

private:
  std::size_t commands_;
};

/// Unary calls. A request is the method's path, a newline and the encoded message.
class grpc final : public dialect {
public:
  std::string_view frame(std::string_view request) override {
    const auto path = request.substr(0, request.find('\n'));
    const auto message = request.substr(path.size() + 1);
    output_.clear();
    if (stream_ == 0) {
      output_ = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
      put(settings, 0, 0, "");
      put(settings, acknowledges, 0, "");
      // Room for the replies of any run, so that the window needs no more care.
      put(window_update, 0, 0, big_endian(1U << 30U));
    }
    for (; !pings_.empty(); pings_.erase(0, ping_size))
      put(ping, acknowledges, 0, pings_.substr(0, ping_size));
    stream_ += stream_ == 0 ? 1 : 2;
    put(headers, ends_headers, stream_, header_block(path));
    put(data, ends_stream, stream_,
        ('\0' + big_endian(static_cast<std::uint32_t>(message.size()))).append(message));
    return output_;
  }

  std::optional<bool> judge(std::string_view input) override {
    std::string pings;
    bool has_message = false;
    std::optional<bool> verdict;
    while (input.size() >= header_size) {
      const auto* header = reinterpret_cast<const unsigned char*>(input.data());
      const auto length = boost::endian::load_big_u24(header);
      if (input.size() < header_size + length)
        break;
      // A call that fails has trailers and no message.
      has_message = has_message || header[3] == data;
      if (header[3] == headers && (header[4] & ends_stream) != 0)
        verdict = has_message;
      if (header[3] == ping)
        pings += input.substr(header_size, length);
      input.remove_prefix(header_size + length);
    }
    if (!verdict || !input.empty())
      return std::nullopt;
    pings_ = std::move(pings);
    return verdict;
  }

private:
  enum frame_type : std::uint8_t {
    data = 0,
    headers = 1,
    settings = 4,
    ping = 6,
    window_update = 8
  };
  enum flag : std::uint8_t { ends_stream = 1, acknowledges = 1, ends_headers = 4 };

  static constexpr std::size_t header_size = 9;
  static constexpr std::size_t ping_size = 8;

  static std::string big_endian(std::uint32_t number) {
    std::array<unsigned char, sizeof number> bytes{};
    boost::endian::store_big_u32(bytes.data(), number);
    return {bytes.begin(), bytes.end()};
  }

  /// HPACK: POST and http from the static table, then plain values under its names.
  static std::string header_block(std::string_view path) {
    std::string block = "\x83\x86";
    const auto add = [&](std::string_view name, std::string_view value) {
      block.append(name).append(1, static_cast<char>(value.size())).append(value);
    };
    add("\x04", path);
    add("\x01", "localhost");
    add("\x0F\x10", "application/grpc");
    return block;
  }

  void put(frame_type type, std::uint8_t flags, std::uint32_t stream, const std::string& payload) {
    output_.append(big_endian(static_cast<std::uint32_t>(payload.size())), 1)
        .append({static_cast<char>(type), static_cast<char>(flags)})
        .append(big_endian(stream))
        .append(payload);
  }

  std::uint32_t stream_ = 0;
  std::string pings_;
  std::string output_;
};

} // namespace load
