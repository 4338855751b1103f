"""Weather, plant and instrument models. They share no equation or decoder with the code they test."""
