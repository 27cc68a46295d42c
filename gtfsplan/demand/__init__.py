"""Who boards, rides and transfers where."""
