"""The SIP adapter: the only code that sees pjsua2."""
