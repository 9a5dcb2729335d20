#pragma once

#include <boost/endian/conversion.hpp>

#include <algorithm>
#include <array>
#include <string_view>

namespace curfew::caf_port {

/// The header of a frame in CAF's protocol, BASP.
struct frame {
  static constexpr std::size_t header_size = 32;

  enum class kind : std::uint8_t {
    server_handshake,
    client_handshake,
    direct,
    routed,
    monitor,
    down,
    heartbeat
  };

  kind type = kind::heartbeat;
  std::uint32_t payload = 0;
  std::uint64_t source = 0;
  std::uint64_t destination = 0;
};

/// Finds the frames in one direction of a connection, however its bytes are cut.
class frame_scanner {
public:
  /// Stops, and returns false, at the first frame that `accept` does not.
  bool scan(std::string_view bytes, const auto& accept) {
    while (!bytes.empty()) {
      const auto skipped = std::min<std::size_t>(payload_left_, bytes.size());
      const auto part = bytes.substr(skipped, header_.size() - filled_);
      payload_left_ -= skipped;
      std::ranges::copy(part, header_.begin() + filled_);
      filled_ += part.size();
      bytes.remove_prefix(skipped + part.size());
      if (filled_ < header_.size())
        continue;
      const frame next{
          static_cast<frame::kind>(header_[0]), boost::endian::load_big_u32(&header_[4]),
          boost::endian::load_big_u64(&header_[16]), boost::endian::load_big_u64(&header_[24])};
      filled_ = 0;
      payload_left_ = next.payload;
      if (!accept(next))
        return false;
    }
    return true;
  }

private:
  std::array<unsigned char, frame::header_size> header_{};
  std::size_t filled_ = 0;
  std::size_t payload_left_ = 0;
};

} // namespace curfew::caf_port
