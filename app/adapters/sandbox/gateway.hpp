#pragma once

#include "app/adapters/egress/tally.hpp"
#include "app/adapters/sandbox/link.hpp"
#include "messages/egress_grant.hpp"
#include "messages/fair_shares.hpp"

#include <set>

namespace curfew::egress {
class connection;
class dialer;
} // namespace curfew::egress

namespace curfew::sandboxes {

/// Takes the connections that programs make in one sandbox, as calls to its guest. Whatever that
/// says, only the grant decides where they lead.
class gateway : public std::enable_shared_from_this<gateway> {
public:
  /// `of_all` counts the connections of every sandbox.
  gateway(const asio::any_io_executor& thread, std::shared_ptr<fair_shares> of_all,
          std::function<void(sandbox_report)> report);

  /// Null lets nothing out.
  void use(const egress::grant_ptr& given);
  /// Until the link closes.
  void serve(const std::shared_ptr<link>& guest);

  /// Only with secrets is there an authority that its programs must trust.
  [[nodiscard]] bool has_authority() const { return grant_ && grant_->authority_seed; }
  /// As PEM.
  [[nodiscard]] std::optional<std::string> certificate() const;
  /// What its programs need in their environment.
  [[nodiscard]] v1::string_map variables(guest::gateway_mode mode,
                                         const std::optional<std::string>& trust_prefix) const;

private:
  static task<> accept(std::shared_ptr<gateway> self, std::shared_ptr<link> guest);
  static task<> carry(std::shared_ptr<gateway> self, std::shared_ptr<egress::connection> one,
                      std::optional<std::string> redirected);

  static task<> make_rounds(std::shared_ptr<gateway> self);
  void note(v1::history_entry decision);

  asio::any_io_executor thread_;
  std::shared_ptr<fair_shares> of_all_;
  std::function<void(sandbox_report)> report_;
  egress::tally tally_;
  egress::grant_ptr grant_;
  std::shared_ptr<egress::dialer> dialer_;
  std::set<std::shared_ptr<egress::connection>> open_;
  condition closed_one_;
  bool is_watched_ = false;
};

} // namespace curfew::sandboxes
