"""Small pieces of markup that several pages share."""
