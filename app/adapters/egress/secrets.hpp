// How a secret gets into a request, and out of its answer. Nothing here waits.

#pragma once

#include "messages/egress/host.hpp"
#include "messages/egress_grant.hpp"

namespace curfew::egress {

/// Those of a grant that may go there. A host without a port stands for any.
std::vector<granted_secret> secrets_for(const destination& server, const grant& given);

/// Those that a grant sets in the requests that go there.
v1::string_map headers_for(const destination& server, const grant& given);

/// Replaces texts in bytes that are cut anywhere. It holds back only an end that may begin one.
class redactor {
public:
  void add(const std::string& hidden, const std::string& shown);
  [[nodiscard]] bool is_empty() const { return stages_.empty(); }

  /// After the last piece, it can begin anew.
  std::string take(std::string piece, bool is_last);

private:
  struct stage {
    std::string hidden;
    std::string shown;
    std::string held;
  };

  /// The longest first, since one may have another in it.
  std::vector<stage> stages_;
};

/// For one request and its answer.
class substitution {
public:
  explicit substitution(std::vector<granted_secret> secrets);

  /// A header's value, with each placeholder turned into its secret. Throws `refusal` for too many.
  std::string fill_in(std::string_view name, std::string value);
  /// The same for a header that a rule sets, which refers to secrets by their names.
  std::string fill_in_rule(std::string value);

  /// Turns the secrets back, also as they stand in JSON, in a URL or in Basic credentials.
  redactor answer;

private:
  std::string with_values(std::string text, bool is_of_rule);

  std::size_t uses_ = 0;
  std::vector<granted_secret> secrets_;
};

/// Redacts what a WebSocket's server sends. It cuts a message into other fragments, as RFC 6455
/// lets an intermediary do.
class frame_redactor {
public:
  explicit frame_redactor(const redactor& inner) : of_messages_{inner}, of_controls_{inner} {}

  /// Throws `std::runtime_error` for a frame that is masked or compressed.
  std::string take(std::string_view bytes);

private:
  /// False if more bytes are needed.
  bool take_header(std::string_view& rest, std::string& out);

  redactor of_messages_;
  redactor of_controls_;
  std::string input_;
  /// Of the frame that is under way.
  std::optional<std::uint64_t> left_;
  bool is_final_ = false;
  /// Until the message's first fragment has gone out.
  unsigned opcode_ = 0;
};

} // namespace curfew::egress
