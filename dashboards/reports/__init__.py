"""Reports, each as one HTML file that needs no network."""
