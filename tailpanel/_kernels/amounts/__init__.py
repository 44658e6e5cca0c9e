"""How large an extreme can be, and how much follows it in all."""
