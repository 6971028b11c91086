"""What must hold on every route. The routes come from the URL configuration."""
